//! Imports run one way, as docs/development.md lays out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// A module may import those on later lines, and those on its own unless that makes a circle.
const LAYERS: &[&[&str]] = &[
    &["cli"],
    &["lab"],
    &["daemon"],
    &["http", "notify", "sources"],
    &["engine"],
    &["store", "config"],
    &["monitor"],
    &["event", "model"],
    &["types"],
];

/// What `model` and `monitor` must not mention: they have no command line, IO or clock.
const IMPURE: &[&str] = &[
    "clap",
    "tokio",
    "sqlx",
    "reqwest",
    "tracing",
    "std::fs",
    "std::io",
    "std::net",
    "Instant",
    "SystemTime",
];

/// A source file, less its comments and its tests.
struct Source {
    path: PathBuf,
    module: String,
    code: String,
}

impl Source {
    fn new(path: &Path, text: &str) -> Self {
        let module =
            path.iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs").to_owned();
        let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let code = product.lines().filter(|line| !line.trim_start().starts_with("//"));
        Self { path: path.to_owned(), module, code: code.collect::<Vec<_>>().join("\n") }
    }

    /// The other top-level modules that it names, through `crate::` or enough `super::`.
    fn imports(&self) -> BTreeSet<&str> {
        let depth = self.path.iter().count() - usize::from(self.path.ends_with("mod.rs"));
        let roots = ["crate::".to_owned(), "super::".repeat(depth)];
        let paths = roots
            .iter()
            .flat_map(|root| self.code.split(root.as_str()).skip(1).collect::<Vec<_>>());
        let is_separator = |letter: char| !letter.is_alphanumeric() && letter != '_';
        let modules = paths.flat_map(|path| match path.strip_prefix('{') {
            Some(group) => {
                let words = group.split(';').next().unwrap().split(is_separator);
                words.filter(|word| layer(word).is_some()).collect()
            }
            None => Vec::from_iter(path.split(is_separator).next()),
        });
        modules.filter(|module| *module != self.module).collect()
    }
}

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

fn sources() -> Vec<Source> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut folders, mut sources) = (vec![root.clone()], Vec::new());
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            let stem = path.file_stem().unwrap().to_str().unwrap();
            if ["tests", "lib", "main"].contains(&stem) {
                continue;
            }
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let text = std::fs::read_to_string(&path).unwrap();
                sources.push(Source::new(path.strip_prefix(&root).unwrap(), &text));
            }
        }
    }
    sources
}

fn violations(sources: &[Source]) -> Vec<String> {
    let mut imports = BTreeMap::<&str, BTreeSet<&str>>::new();
    for source in sources {
        imports.entry(&source.module).or_default().extend(source.imports());
    }
    let leads_to = |from: &str, to: &str| {
        let mut reached = BTreeSet::from([from]);
        for _ in 0..imports.len() {
            let next: Vec<_> =
                reached.iter().filter_map(|module| imports.get(module)).flatten().collect();
            reached.extend(next);
        }
        reached.contains(to)
    };
    let mut violations = Vec::new();
    for source @ Source { path, module, .. } in sources {
        for import in source.imports() {
            let allowed = layer(module).zip(layer(import)).is_some_and(|(own, other)| {
                own < other || own == other && !leads_to(import, module)
            });
            if !allowed {
                violations.push(format!("{} imports {import}", path.display()));
            }
        }
    }
    violations
}

#[test]
fn imports_run_one_way() {
    let sources = sources();
    let modules: BTreeSet<&str> = sources.iter().map(|source| source.module.as_str()).collect();
    assert_eq!(modules, LAYERS.concat().into_iter().collect());
    assert_eq!(violations(&sources), [""; 0]);
}

#[test]
fn an_import_upwards_or_in_a_circle_is_found_however_it_is_written() {
    let found = |files: &[(&str, &str)]| {
        let sources: Vec<_> =
            files.iter().map(|(path, text)| Source::new(path.as_ref(), text)).collect();
        violations(&sources).len()
    };
    assert_eq!(found(&[("store/a.rs", "use crate::config::Secret; use super::Store;")]), 0);
    assert_eq!(found(&[("store/a.rs", "use crate::{types::Time, engine};")]), 1);
    assert_eq!(found(&[("store/mod.rs", "fn f() { super::engine::f() }")]), 1);
    assert_eq!(
        found(&[("store/a.rs", "use crate::config;"), ("config/b.rs", "use crate::store;")]),
        2
    );
}

#[test]
fn the_model_and_the_monitor_are_pure() {
    let pure: Vec<_> = sources()
        .into_iter()
        .filter(|source| ["model", "monitor"].contains(&&*source.module))
        .collect();
    assert!(!pure.is_empty());
    for Source { path, code, .. } in pure {
        let found: Vec<_> = IMPURE.iter().filter(|word| code.contains(**word)).collect();
        assert!(found.is_empty(), "{} uses {found:?}", path.display());
    }
}
