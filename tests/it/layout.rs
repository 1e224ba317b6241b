//! Imports run one way, as docs/development.md lays out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// The modules of one folder. Each may import those on later lines, and those on its own line unless
/// that makes a circle.
struct Layout {
    /// Under `src`.
    folder: &'static str,
    layers: &'static [&'static [&'static str]],
}

const CRATE: Layout = Layout {
    folder: "",
    layers: &[
        &["cli"],
        &["lab"],
        &["daemon", "vantage", "rotate"],
        &["http", "notify", "sources"],
        &["engine", "prober"],
        &["api"],
        &["store", "config"],
        &["monitor"],
        &["event", "model"],
        &["types"],
    ],
};

const MONITOR: Layout = Layout {
    folder: "monitor",
    layers: &[
        &["report"],
        &["pools"],
        &["watch"],
        &["context", "timeline", "history"],
        &["alerts"],
        &["pool"],
        &["estimate"],
        &["traffic"],
        &["detect"],
        &["register"],
        &["budget", "outlooks", "settings", "tuning", "ids"],
    ],
};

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
    "system_time",
];

/// A source file, less its comments and its tests.
struct Source {
    /// From the layout's folder.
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
}

impl Layout {
    /// What `source` names at the top of the folder, by its full path or through enough `super::`.
    /// An item that the folder only re-exports is in no layer, so it cannot hide an import.
    fn imports<'a>(&self, source: &'a Source) -> BTreeSet<&'a str> {
        let depth = source.path.iter().count() - usize::from(source.path.ends_with("mod.rs"));
        let roots =
            [format!("crate::{}::", self.folder).replace("::::", "::"), "super::".repeat(depth)];
        let paths = roots
            .iter()
            .flat_map(|root| source.code.split(root.as_str()).skip(1).collect::<Vec<_>>());
        let first_word = |path: &'a str| {
            path.trim_start()
                .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                .next()
        };
        let modules = paths.flat_map(|path| match path.strip_prefix('{') {
            Some(group) => {
                let mut depth = 0;
                let is_top_comma = move |letter: char| {
                    depth += i32::from(letter == '{') - i32::from(letter == '}');
                    letter == ',' && depth == 0
                };
                group
                    .split(';')
                    .next()
                    .unwrap()
                    .split(is_top_comma)
                    .filter_map(first_word)
                    .collect()
            }
            None => Vec::from_iter(first_word(path)),
        });
        modules.filter(|module| !module.is_empty() && *module != source.module).collect()
    }

    fn layer(&self, module: &str) -> Option<usize> {
        self.layers.iter().position(|layer| layer.contains(&module))
    }

    fn sources(&self) -> Vec<Source> {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(self.folder);
        let (mut folders, mut sources) = (vec![root.clone()], Vec::new());
        while let Some(folder) = folders.pop() {
            for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
                let stem = path.file_stem().unwrap().to_str().unwrap();
                if stem == "tests" || folder == root && ["lib", "main", "mod"].contains(&stem) {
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

    fn violations(&self, sources: &[Source]) -> Vec<String> {
        let mut imports = BTreeMap::<&str, BTreeSet<&str>>::new();
        for source in sources {
            imports.entry(&source.module).or_default().extend(self.imports(source));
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
            for import in self.imports(source) {
                let allowed =
                    self.layer(module).zip(self.layer(import)).is_some_and(|(own, other)| {
                        own < other || own == other && !leads_to(import, module)
                    });
                if !allowed {
                    violations.push(format!("{} imports {import}", path.display()));
                }
            }
        }
        violations
    }
}

#[test]
fn imports_run_one_way() {
    for layout in [CRATE, MONITOR] {
        let sources = layout.sources();
        let modules: BTreeSet<&str> = sources.iter().map(|source| source.module.as_str()).collect();
        assert_eq!(modules, layout.layers.concat().into_iter().collect());
        assert_eq!(layout.violations(&sources), [""; 0]);
    }
}

#[test]
fn an_import_upwards_or_in_a_circle_is_found_however_it_is_written() {
    let within = |layout: &Layout, files: &[(&str, &str)]| {
        let sources: Vec<_> =
            files.iter().map(|(path, text)| Source::new(path.as_ref(), text)).collect();
        layout.violations(&sources).len()
    };
    assert_eq!(within(&MONITOR, &[("register/a.rs", "use crate::monitor::detect::Track;")]), 1);
    assert_eq!(within(&MONITOR, &[("pool.rs", "use super::{Status, ids::{PoolId, UnitId}};")]), 1);
    let found = |files: &[(&str, &str)]| within(&CRATE, files);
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
    let pure: Vec<_> = CRATE
        .sources()
        .into_iter()
        .filter(|source| ["model", "monitor"].contains(&&*source.module))
        .collect();
    assert!(!pure.is_empty());
    for Source { path, code, .. } in pure {
        let found: Vec<_> = IMPURE.iter().filter(|word| code.contains(**word)).collect();
        assert!(found.is_empty(), "{} uses {found:?}", path.display());
    }
}
