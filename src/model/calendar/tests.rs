use super::*;

fn calendar(text: &str) -> Calendar {
    text.parse().unwrap()
}

/// A time in the week that begins on Monday 5 January 2026.
fn time(text: &str) -> Time {
    format!("2026-01-{text}").parse().unwrap()
}

#[test]
fn work_passes_only_in_working_hours() {
    let office = calendar("Mon-Fri 09:00-17:00");
    let hour = 3600.0 * office.working_pace();
    assert!((office.working_pace() - 168.0 / 40.0).abs() < 1e-9);
    assert!((office.work(time("09 16:00"), time("12 10:00")) / hour - 2.0).abs() < 1e-6);
    assert!(office.after(time("09 16:00"), 2.0 * hour) - time("12 10:00") < Span::seconds(1));
    assert_eq!((office.rhythm(), office.windows().len()), (Rhythm::Weekly, 5));
}

#[test]
fn hours_may_be_in_any_zone_and_cross_midnight_or_the_weeks_end() {
    let tehran = calendar("sat-wed 08:00-16:00 +03:30");
    let open = |calendar: &Calendar, at| calendar.pace(time(at)) > 0.0;
    assert_eq!(
        ["10 04:29", "10 04:30", "07 12:29", "08 06:00"].map(|at| open(&tehran, at)),
        [false, true, true, false]
    );
    let nights = calendar("22:00-06:00");
    assert_eq!(
        ["05 23:00", "06 05:00", "06 06:00"].map(|at| open(&nights, at)),
        [true, true, false]
    );
    assert_eq!(nights.windows(), [Span::hours(22)..Span::hours(30)]);
}

#[test]
fn runs_come_at_the_declared_times() {
    let runs = |text| calendar(text).runs_after(time("09 12:00")).take(2).collect::<Vec<_>>();
    assert_eq!(runs("daily 00:00"), [time("10 00:00"), time("11 00:00")]);
    assert_eq!(runs("Mon-Fri at 09:00,15:00"), [time("09 15:00"), time("12 09:00")]);
    assert_eq!(runs("every 6h at 00:15"), [time("09 12:15"), time("09 18:15")]);
    assert_eq!(runs("Mon-Fri 09:00-17:00"), []);
}

#[test]
fn a_description_reads_back_as_the_same_calendar() {
    for text in ["Mon,Tue,Wed,Thu,Fri 09:00-17:00", "daily 22:00-06:00", "daily 03:00", "every 6h"]
    {
        assert_eq!(calendar(text).describe().as_deref(), Some(text));
    }
}

#[test]
fn what_is_no_calendar_is_refused() {
    for text in [
        "",
        "daily",
        "weekly",
        "mo 09:00",
        "9-17",
        "daily 25:00",
        "every 1s",
        "mon 09:00 + 1",
        "é +é",
    ] {
        assert!(text.parse::<Calendar>().is_err(), "{text}");
    }
    assert!(calendar("mon-sun").is_flat());
}

#[test]
fn a_calendar_with_a_zone_follows_summer_time() {
    let day = |text: &str| format!("2026-{text}").parse::<Time>().unwrap();
    let cron: Calendar = "daily 03:00 europe/berlin".parse().unwrap();
    let runs = Vec::from_iter(cron.runs_after(day("03-28")).take(3));
    assert_eq!(runs, ["03-28 02:00", "03-29 01:00", "03-30 01:00"].map(day));
    assert_eq!(cron.describe().unwrap(), "daily 03:00 Europe/Berlin");

    let office: Calendar = "Mon-Fri 09:00-17:00 America/New_York".parse().unwrap();
    let two_hours = office.work(day("10-30 19:00"), day("10-30 21:00"));
    assert_eq!(
        office.after(day("10-30 20:00"), two_hours).floor(Span::seconds(1)) - day("11-02 15:00"),
        Span::ZERO
    );
    assert_eq!(office.next_change(day("10-31")), day("11-02 14:00"));
    for wrong in ["daily 03:00 Europe/Atlantis", "daily 03:00 +01:00 Europe/Berlin"] {
        assert!(wrong.parse::<Calendar>().is_err(), "{wrong}");
    }
}
