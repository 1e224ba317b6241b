//! The commands that need no daemon.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::support::*;

fn answer(arguments: &str) -> Value {
    json_lines(&stdout(&std::env::temp_dir(), &format!("{arguments} --json"))).remove(0)
}

#[test]
fn the_canonical_frontier_is_exact_and_an_absent_one_has_a_reason() {
    assert!(
        (answer("frontier --buffer 8 --alpha 0.95 --session 5")["beta_star"].as_f64().unwrap()
            - 0.665_209_4)
            .abs()
            < 1e-7
    );
    let none = answer("frontier --profile gfw --endpoints 2");
    assert!(
        none["beta_star"].is_null()
            && none["beta_star_reason"].as_str().unwrap().contains("address layer")
            && none["collateral"] == 0.2
    );
}

#[test]
fn too_many_provider_states_are_simulated_with_an_error() {
    let providers = |cap: u32| {
        (1..=6)
            .map(|share| format!(" --provider mint={share},cap={cap},burn=0.001"))
            .collect::<String>()
    };
    let (exact, simulated) = (
        answer(&format!("frontier{}", providers(3))),
        answer(&format!("frontier{}", providers(40))),
    );
    let beta = |answer: &Value| answer["beta_star"].as_f64().unwrap();
    assert!(
        exact["beta_star_error"].is_null()
            && (beta(&exact) - beta(&simulated)).abs()
                < 2.0 * simulated["beta_star_error"].as_f64().unwrap()
    );
}

#[test]
fn an_impossible_parameter_is_named() {
    let folder = tempdir().unwrap();
    for (command, flags) in [
        (
            "frontier",
            &[
                "--alpha 1",
                "--alpha NaN",
                "--buffer 0",
                "--buffer -1",
                "--session -5",
                "--session inf",
                "--beta -1",
                "--burst 0",
                "--providers 0",
                "--endpoints 4",
                "--burst-sizes 2:-1",
                "--provider mint=0",
                "--retire-rate -1",
            ][..],
        ),
        ("frontier --endpoints 8 --discovery-rate 1", &["--rotation-rate 0"]),
        ("simulate", &["--runs 1", "--horizon 1", "--horizon 1e12", "--beta nan"]),
        ("simulate --events e --vantages 1", &["--noise 2", "--mint-rate 5", "--change soon"]),
        ("plan", &["--burn-rate -1/day", "--burn-rate 200"]),
        (
            "plan --burn-rate 1/day",
            &[
                "--mint-rate 0/day",
                "--session 0s",
                "--alpha 95",
                "--buffer 0",
                "--price-per-mint -1",
            ],
        ),
    ] {
        for flag in flags {
            let complaint = stderr(folder.path(), &format!("{command} {flag}"));
            assert!(complaint.contains(flag.split(' ').next().unwrap()), "{flag}: {complaint}");
        }
    }
}

#[test]
fn a_plan_works_in_wall_clock_units() {
    let plan = answer("plan --burn-rate 200/day --mint-rate 220/day --session 30m");
    assert_eq!(
        (plan["required_mint_per_day"].as_f64().unwrap().round(), &plan["sustainable"]),
        (308.0, &json!(false))
    );
}

#[test]
fn a_plan_gives_the_levers_of_a_real_minter() {
    let plan = answer("plan --burn-rate 12/day --lead-time 6h --buffer 4");
    assert_eq!((&plan["sustainable"], &plan["required_buffer"]), (&json!(false), &json!(7)));
    let hours = plan["required_lead_time_seconds"].as_f64().unwrap() / 3600.0;
    assert!((1.5..3.0).contains(&hours), "{hours}");
}

#[test]
fn the_solver_and_the_simulator_take_the_same_world() {
    let world =
        "--beta 0.4 --mint-rate 24/day --buffer 4 --session 0.5 --burn-calendar 09:00-17:00";
    let exact = answer(&format!("frontier {world}"))["availability_interval"].as_f64().unwrap();
    let simulated = &answer(&format!("simulate {world}"))["availability_interval"]["estimate"];
    assert!(exact < 0.95 && (exact - simulated.as_f64().unwrap()).abs() < 0.005, "{exact}");
}

#[test]
fn calibrate_prints_the_habits_that_it_found_as_valid_config() {
    let folder = tempdir().unwrap();
    let world = "--burn-rate 9/day --lead-time 12m --jitter 0.25 --quota 50/week";
    stdout(folder.path(), &format!("simulate --events events --duration 60d {world}"));
    let config = stdout(folder.path(), "calibrate events");
    assert!(config.contains("50/7days"), "{config}");
    std::fs::write(folder.path().join("config"), config).unwrap();
    assert!(stdout(folder.path(), "check-config config").contains("1 pool"));
}

#[test]
fn a_simulation_is_the_same_on_any_number_of_threads() {
    let on = |threads| {
        answer(&format!("simulate --profile iran --burst 2 --horizon 2000 --threads {threads}"))
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn a_sweep_writes_its_table_and_chart() {
    let folder = tempdir().unwrap();
    stdout(folder.path(), "sweep table-renewal e4 --out .");
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(
        read("table-renewal.csv").contains("exact,5.0,0.66133")
            && read("e4-profiles.csv").contains("gfw n=2,2.0,,,")
    );
    assert!(read("table-renewal.svg").contains("<polyline"));
}

#[test]
fn calibrate_picks_the_model_that_made_the_data_and_prints_valid_config() {
    let folder = tempdir().unwrap();
    for (flags, best) in [
        ("--beta 0.8", "constant"),
        ("--beta 0.5 --burst 3", "bursty"),
        ("--beta 2 --per-unit", "per_unit"),
    ] {
        stdout(folder.path(), &format!("simulate --events events --duration 3000h {flags}"));
        assert_eq!(json_lines(&stdout(folder.path(), "calibrate events --json"))[0]["best"], best);
    }
    std::fs::write(folder.path().join("config"), stdout(folder.path(), "calibrate events"))
        .unwrap();
    assert!(stdout(folder.path(), "check-config config").contains("1 pool"));
    assert_eq!(
        json_lines(&stdout(folder.path(), "replay events --config config --json")).pop().unwrap()["model"],
        "per_unit"
    );
}

#[test]
fn a_bad_file_is_named_with_its_line() {
    let folder = tempdir().unwrap();
    std::fs::write(
        folder.path().join("log.csv"),
        "time;unit;event\n2026-01-01;a.example;mint\n02/03/2026;a.example;burn\n",
    )
    .unwrap();
    assert!(
        stderr(folder.path(), "convert --from csv log.csv")
            .contains("log.csv: line 3: field `time`: the order of day and month")
    );
    assert!(stderr(folder.path(), "check-config missing.yaml").contains("missing.yaml"));
    assert!(stdout(folder.path(), "completions bash").contains("check-config"));
}

#[test]
#[ignore = "needs git"]
fn a_lists_git_history_becomes_events() {
    let folder = tempdir().unwrap();
    let git = |arguments: &str, day: u32| {
        let mut git = Command::new("git");
        git.args(["-c", "user.name=test", "-c", "user.email=test@host.example"])
            .args(arguments.split(' '))
            .current_dir(folder.path());
        assert!(
            git.env("GIT_COMMITTER_DATE", format!("2024-01-{day:02}T00:00:00Z"))
                .output()
                .unwrap()
                .status
                .success()
        );
    };
    git("init", 1);
    for (day, list) in
        [(1, "a.example\nb.example"), (3, "{broken"), (5, "b.example\nc.example"), (9, "c.example")]
    {
        std::fs::write(folder.path().join("list"), list).unwrap();
        git("add list", day);
        git("commit -m change", day);
    }
    let events =
        json_lines(&stdout(folder.path(), "convert --from inventory --git --removal burn list"));
    let brief: Vec<_> = events
        .iter()
        .map(|event| {
            format!(
                "{} {:.2} {:.11}",
                event["type"],
                event["unit"].to_string(),
                event["time"].to_string()
            )
            .replace('"', "")
        })
        .collect();
    assert_eq!(
        brief,
        [
            "adopt a 2024-01-01",
            "adopt b 2024-01-01",
            "mint c 2024-01-05",
            "burn a 2024-01-05",
            "burn b 2024-01-09"
        ]
    );

    for day in 10..13 {
        std::fs::write(folder.path().join("list"), format!("| {day} | https://c.example |"))
            .unwrap();
        git("commit -am change", day);
    }
    let refusal = stderr(folder.path(), "convert --from inventory --git list");
    assert!(
        refusal.contains("4 of the 7 versions") && refusal.contains("not valid JSON"),
        "{refusal}"
    );
}

#[test]
fn a_version_with_only_placeholders_changes_nothing_and_shared_addresses_are_warned_of() {
    let folder = tempdir().unwrap();
    let link = |address, name| format!("trojan://secret@{address}:443?sni={name}.example\n");
    std::fs::write(folder.path().join("v1"), link("192.0.2.1", "w1") + &link("192.0.2.1", "w2"))
        .unwrap();
    std::fs::write(folder.path().join("v2"), link("0.0.0.0", "w1")).unwrap();
    let convert = "convert --from inventory --removal burn --time 2024-01-01";
    let adopt =
        |unit| json!({"type": "adopt", "unit": unit, "pool": null, "time": "2024-01-01T00:00:00Z"});
    assert_eq!(
        json_lines(&stdout(folder.path(), &format!("{convert} v1 v2 --unit-from name"))),
        ["w1.example", "w2.example"].map(adopt)
    );
    let notes = String::from_utf8(run(folder.path(), &format!("{convert} v1")).stderr).unwrap();
    assert!(notes.contains("--unit-from name"), "{notes}");
    assert!(stderr(folder.path(), &format!("{convert} v2")).contains("placeholder"));
}

#[test]
fn sub_domains_that_change_at_each_fetch_are_no_losses_in_a_pool_of_domains() {
    let folder = tempdir().unwrap();
    std::fs::write(folder.path().join("c"), "pools: [{name: p, unit: registrable_domain}]")
        .unwrap();
    for fetch in 1..=4 {
        let mut file = std::fs::File::create(folder.path().join(format!("v{fetch}"))).unwrap();
        std::io::Write::write_all(&mut file, format!("r{fetch}.a.example\n").as_bytes()).unwrap();
        file.set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(60 * fetch))
            .unwrap();
    }
    let replay = "replay --config c --json --from inventory --removal burn v1 v2 v3 v4";
    let status = json_lines(&stdout(folder.path(), replay)).pop().unwrap();
    assert_eq!(status["live"], 1);
    assert_eq!(
        status["totals"],
        json!({"mints": 0, "burns": 0, "retirements": 0, "recoveries": 0})
    );
}

#[test]
fn a_register_is_read_with_flags_for_its_encoding_columns_and_type() {
    let folder = tempdir().unwrap();
    let register = b"Updated\n192.0.2.1;m1.example;\xf1\xf3\xe4;2014-04-09\n";
    std::fs::write(folder.path().join("register.csv"), register).unwrap();
    let convert = "convert --from csv register.csv --columns unit=2,time=4 --type burn";
    assert!(stderr(folder.path(), convert).contains("--encoding"));
    assert_eq!(
        json_lines(&stdout(folder.path(), &format!("{convert} --encoding cp1251"))),
        [json!({"type": "burn", "unit": "m1.example", "time": "2014-04-09T00:00:00Z"})]
    );
}

#[test]
fn the_demo_shows_a_cause_a_spare_a_rotation_and_a_surge_and_ends_green_in_two_minutes() {
    let folder = tempdir().unwrap();
    let demo = command(folder.path())
        .env("TMPDIR", folder.path())
        .args(["demo", "--listen", "127.0.0.1:0", "--speed", "20", "--duration", "3m"])
        .stdout(Stdio::piped())
        .spawn();
    let mut demo = Process(demo.unwrap());
    let lines = BufReader::new(demo.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    // At the usual speed, ten days take two minutes.
    let lines = lines.take_while(|line| !line.starts_with("Day 10 "));
    // The last messages may come before the ending or after it.
    let is_green = std::cell::Cell::new(false);
    let mut lines =
        lines.inspect(|line| is_green.set(is_green.get() || line.contains("green again")));
    for expected in [
        "http://127.0.0.1:",
        "under the frontier",
        "was blocked",
        "was minted, in place of",
        "The name is blocked",
        "`burnwatch rotate` works",
        "the spare radio-",
        "as fast",
        "BetaAboveFrontier firing",
        "PAST the frontier",
        "eases off",
        "BetaAboveFrontier resolved",
        "under the frontier",
    ] {
        assert!(lines.any(|line| line.contains(expected)), "the demo never showed `{expected}`");
    }
    assert!(is_green.get() || lines.any(|_| is_green.get()), "the demo never ended green");
}
