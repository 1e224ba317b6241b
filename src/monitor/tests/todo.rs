//! The to-do list.

use super::*;

/// Each task as "action unit site".
fn todo(script: &Script, config: &str) -> Vec<String> {
    let line = |todo: super::super::Todo| {
        let unit = todo.unit.as_ref().map(|unit| unit.reveal().trim_end_matches(".example"));
        let words = [Some(todo.action.as_str()), unit, todo.site.as_ref().map(AsRef::as_ref)];
        words.into_iter().flatten().collect::<Vec<_>>().join(" ")
    };
    script.clone().run_with(config).replay.monitor.todo().into_iter().map(line).collect()
}

const NOTHING: [&str; 0] = [];

#[test]
fn a_mint_takes_the_place_that_it_names_or_the_oldest_of_its_site_or_of_its_pool() {
    let listed =
        ["adopt a site=x", "adopt b site=y", "adopt c site=y", "adopt d site=x", "adopt e site=y"];
    let script = Script::default().then(&listed).then(&["burn a", "burn b", "burn c"]);
    assert_eq!(todo(&script, ""), ["replace a x", "replace b y", "replace c y"]);
    for (event, left) in [
        ("mint n replaces=c", ["replace a x", "replace b y"]),
        ("mint n site=y", ["replace a x", "replace c y"]),
        ("mint n", ["replace b y", "replace c y"]),
        ("recover b", ["replace a x", "replace c y"]),
        ("retire b", ["replace a x", "replace c y"]),
    ] {
        assert_eq!(todo(&script.clone().then(&[event]), ""), left, "{event}");
    }
    assert_eq!(
        todo(&script.then(&["mint n", "mint n"]), "").len(),
        2,
        "a resend takes no second place"
    );
}

#[test]
fn a_site_that_is_dropped_needs_no_replacement() {
    let buffer = |size| json!({"type": "buffer", "size": size});
    let listed = ["adopt a site=x", "adopt b site=y", "adopt c site=z"];
    let script = Script::default().with(0.0, buffer(3)).then(&listed).then(&["burn a", "burn b"]);
    assert_eq!(todo(&script, ""), ["replace a x", "replace b y"]);
    assert_eq!(todo(&script.with(60.0, buffer(2)), ""), ["replace b y"]);
}

#[test]
fn a_unit_that_was_replaced_before_probes_confirmed_its_block_is_not_listed() {
    let blocked = Script::pool(2).probes("u0", "v@IR", "....xxxxxxxx");
    assert_eq!(todo(&blocked, ""), ["replace u0"]);
    assert_eq!(todo(&blocked.clone().and(27.0, "mint", 2), ""), NOTHING);
    let named = json!({"type": "mint", "unit": "n.example", "replaces": "u0.example"});
    assert_eq!(todo(&blocked.with(2.0, named), ""), NOTHING);
}

#[test]
fn a_unit_is_replaced_once_however_many_regions_block_it() {
    let config = "pools: [{name: p, regions: [IR, CN]}]";
    let script = Script::pool(2).then(&["burn u0 region=IR"]);
    assert_eq!(todo(&script, config), ["replace u0"]);
    assert_eq!(todo(&script.then(&["mint n", "burn u0 region=CN"]), config), NOTHING);
}

#[test]
fn a_pool_under_a_declared_buffer_and_a_dark_site_need_mints() {
    assert_eq!(todo(&Script::pool(3).then(&["retire u0", "burn u1"]), ""), ["replace u1", "mint"]);
    let sites = Script::default().then(&[
        "adopt a site=x",
        "adopt b site=y",
        "adopt c site=y",
        "retire a",
        "retire b",
    ]);
    assert_eq!(todo(&sites, ""), ["mint x"]);
    assert_eq!(todo(&Script::default(), "pools: [{name: p, buffer: 8}]"), NOTHING);
}

#[test]
fn with_only_reserves_left_the_pool_is_empty_and_one_is_to_be_released() {
    let script =
        Script::pool(1).then(&["adopt spare probe=false", "adopt other probe=false", "burn u0"]);
    assert_eq!(todo(&script, ""), ["release spare", "replace u0"]);
    let mut run = script.clone().run();
    let status = run.status(Time::EPOCH + Span::minutes(100));
    assert_eq!((status.live, status.serving, status.reserves), (2, 0, 2));
    assert_eq!(status.alerts[0], AlertName::PoolEmpty);
    assert_near(status.availability.observed_avg.unwrap(), 0.03, 1e-6);
    assert!(status.advice.unwrap().starts_with("Release a reserve"));
    assert_eq!(script.then(&["adopt spare"]).run().last().alerts, []);
}

#[test]
fn a_reserve_covers_a_dark_site_once_it_is_released_for_it() {
    let script =
        Script::default().then(&["adopt a site=farsi", "adopt spare probe=false", "burn a"]);
    assert_eq!(todo(&script, ""), ["release spare farsi", "replace a farsi"]);
    let run = script.then(&["adopt spare site=farsi"]).run();
    assert_eq!((run.last().sites, run.last().sites_uncovered, run.last().serving), (1, 0, 1));
}

#[test]
fn a_mint_for_a_dark_site_takes_no_other_sites_place() {
    let listed = ["adopt a site=x", "adopt a2 site=x", "adopt b site=y", "retire b", "burn a"];
    let script = Script::default().then(&listed).then(&["mint n site=y"]);
    assert_eq!(todo(&script, ""), ["replace a x"]);
}

#[test]
fn no_reserve_is_released_under_a_blocked_parent_or_at_a_blocked_provider() {
    let pool = Script::default().then(&[
        "adopt a.bad.example site=x provider=alder",
        "adopt www.s1.bad.example probe=false provider=birch",
        "adopt s2 probe=false provider=alder",
    ]);
    for (events, first) in [
        (&["burn a.bad.example"][..], "release www.s1.bad x"),
        (&["burn a.bad.example scope=parent"], "release s2 x"),
        (&["retire www.s1.bad.example", "burn a.bad.example scope=provider"], "replace a.bad x"),
        (
            &["burn a.bad.example scope=parent", "recover a.bad.example", "burn a.bad.example"],
            "release www.s1.bad x",
        ),
    ] {
        assert_eq!(todo(&pool.clone().then(events), "")[0], first, "{events:?}");
    }
}

#[test]
fn the_advice_to_release_a_reserve_needs_one_that_would_do() {
    let listed = ["adopt a site=x", "adopt b site=y", "adopt s probe=false site=y", "burn a"];
    let run = Script::default().then(&listed).run();
    assert!(AlertName::SiteUncovered.action(run.last()).starts_with("Mint a unit"));
}

#[test]
fn a_mint_under_a_parent_is_noticed_however_that_was_found_blocked() {
    let pool = Script::default().then(&["adopt www.a.bad.example", "adopt b.bad.example"]);
    let is_noticed = |events: &[&str], minute: i64| {
        let run = pool.clone().then(events).then(&["mint www.n.bad.example"]).run();
        let since = Time::EPOCH + Span::minutes(minute);
        run.replay.monitor.has_minted_under_blocked_parent(&run.last().pool, since)
    };
    assert!(is_noticed(&["burn *.bad.example"], 0) && !is_noticed(&["burn *.bad.example"], 9));
    assert!(is_noticed(&["burn b.bad.example scope=parent"], 0));
    assert!(is_noticed(&["burn www.a.bad.example", "burn b.bad.example", "burn *.bad.example"], 0));
    assert!(!is_noticed(&["burn www.a.bad.example scope=parent"], 0));
}

#[test]
fn a_spare_is_followed_by_a_spare_for_the_same_site_whoever_released_it() {
    let pool = Script::default().with(0.0, json!({"type": "buffer", "size": 4}));
    let pool = pool.then(&["adopt a site=x", "adopt b site=y", "adopt c site=y"]);
    let made = |events: &[&str]| {
        let monitor = pool.clone().then(events).run().replay.monitor;
        let kind = |item: &super::super::Todo| match monitor
            .site_on_the_shelf(item.unit.as_ref(), &item.pool)
        {
            _ if !monitor.is_for_the_shelf(item) => "serves".to_owned(),
            Some(site) => format!("spare for {site}"),
            None => "spare".to_owned(),
        };
        Vec::from_iter(monitor.todo().iter().map(kind))
    };
    let (any, own) = ("adopt s probe=false", "adopt s probe=false site=x");
    let release = "adopt s site=x probe=true";
    assert_eq!(made(&[any, "burn a", release]), ["spare"]);
    assert_eq!(made(&[own, "burn a", release]), ["spare for x"]);
    assert_eq!(made(&[any, "burn b", "burn a", release]), ["serves", "spare"]);
    assert_eq!(made(&[own, "burn s"]), ["spare for x"]);
    assert_eq!(made(&[any, "retire s"]), ["spare"]);
    assert_eq!(made(&[any, "retire s", "burn a"]), ["serves", "spare"]);
    assert_eq!(made(&[any, "burn b"]), ["serves"]);
}

#[test]
fn a_replacement_that_names_no_site_serves_that_of_the_unit_it_replaces() {
    let burned = Script::default().then(&["adopt a site=x", "adopt z site=y", "burn a"]);
    for events in [
        &["mint b replaces=a"][..],
        &["mint b", "adopt b replaces=a"],
        &["adopt b probe=false site=y", "adopt b replaces=a"],
    ] {
        assert_eq!(todo(&burned.clone().then(events), ""), NOTHING, "{events:?}");
    }
    let spare = burned.then(&["mint b replaces=a probe=false"]);
    assert_eq!(todo(&spare, ""), ["release b x"]);
}

#[test]
fn any_number_of_units_can_be_replaced_before_their_block_is_confirmed() {
    let each = |script: Script, minute, kind: &str, name: &str| {
        (0..300).fold(script, |script, site| {
            let unit = format!("{name}{site}.example");
            script.with(
                minute,
                json!({"type": kind, "unit": unit, "site": site, "since": minute * 3.0}),
            )
        })
    };
    let replaced = each(each(Script::default(), 0.0, "adopt", "old"), 2.0, "mint", "new");
    assert_eq!(todo(&each(replaced, 20.0, "burn", "old"), ""), NOTHING);
}

#[test]
fn correcting_a_reserve_does_not_release_it() {
    let pool = Script::default().then(&["adopt a site=x", "adopt b site=y"]);
    let is_shown = |events: &[&str]| {
        let targets = pool.clone().then(events).run().replay.monitor.targets(Time::EPOCH);
        targets.iter().any(|target| target.host.reveal() == "s.example")
    };
    for (events, shown) in [
        (&["adopt s probe=false", "adopt s site=new"][..], false),
        (&["adopt s probe=false", "adopt s provider=alder"], false),
        (&["adopt s probe=false site=x", "adopt s site=y"], false),
        (&["adopt s probe=false site=x", "adopt s site=y probe=true"], true),
        (&["adopt s probe=false site=x", "burn b", "adopt s site=y"], true),
        (&["adopt s probe=false site=x", "adopt s site=x"], true),
        (&["adopt s probe=false", "adopt s site=x"], true),
    ] {
        assert_eq!(is_shown(events), shown, "{events:?}");
    }
}
