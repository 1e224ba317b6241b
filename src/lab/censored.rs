//! The prober's own logic and the monitor together, against a simulated censor on simulated time.
//!
//! The pool has 24 names on 8 addresses, and each name is blocked after about half a day. On half of the
//! addresses a blocked name shuts out all others for 40 to 420 seconds. One try in 20 fails at random, and
//! the country is shut down for 3 hours in every 40.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, SocketAddr};

use futures_util::FutureExt;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::config::Config;
use crate::event::{Event, Fact, Listing, Moment, Scope, Stage};
use crate::lab::finding::Finding;
use crate::monitor::{Context, Monitor};
use crate::prober::{
    Ask, DnsFailure, Examiner, Miss, Network, Orders, Pace, Reached, Report, Rounds,
};
use crate::types::name::{Failure, Region, Unit};
use crate::types::time::{Span, Time};

const UNITS: usize = 24;
const ADDRESSES: u8 = 8;
const MEAN_LIFETIME: Span = Span::hours(12);
const NOISE: f64 = 0.05;
const TIMEOUT: Span = Span::seconds(10);
/// How often a vantage trades results for names, as the real one does while something is wrong.
const EXCHANGE_EVERY: Span = Span::seconds(30);

fn is_shut_down(time: Time) -> bool {
    (time - Time::EPOCH) / Span::hours(1) % 40.0 >= 37.0
}

/// Each name's address, and when it is blocked.
type Names = HashMap<Unit, (u8, Time)>;

/// The network as one prober finds it.
struct Line<'a> {
    names: &'a RefCell<Names>,
    is_inside: bool,
    now: Cell<Time>,
    shut_until: RefCell<HashMap<SocketAddr, Time>>,
    random: RefCell<Xoshiro256PlusPlus>,
}

impl Line<'_> {
    /// Whether a try is lost, to chance or to a shutdown. That takes a timeout.
    fn drops(&self) -> bool {
        let drops = self.random.borrow_mut().random_bool(NOISE)
            || self.is_inside && is_shut_down(self.now());
        self.now.set(self.now() + if drops { TIMEOUT } else { Span::millis(300) });
        drops
    }
}

impl Network for Line<'_> {
    fn now(&self) -> Time {
        self.now.get()
    }

    async fn sleep(&self, span: Span) {
        self.now.set(self.now() + span);
    }

    fn may_reach(&self, _: IpAddr) -> bool {
        true
    }

    async fn resolve(&self, host: &Unit) -> Result<Vec<IpAddr>, DnsFailure> {
        let address = self.names.borrow().get(host).map_or(ADDRESSES, |&(address, _)| address);
        if self.drops() {
            Err(DnsFailure::Other(Failure::word("timeout")))
        } else {
            Ok(vec![[192, 0, 2, address].into()])
        }
    }

    async fn later_answers(&self, _: &Unit) -> Vec<IpAddr> {
        Vec::new()
    }

    async fn attempt(&self, address: SocketAddr, ask: Ask<'_>) -> Result<Reached, Miss> {
        let (now, reset) =
            (self.now(), Miss::Failed(Stage::Tls, Failure::word("connection_reset")));
        if self.drops() {
            let stages = [Stage::Connect, Stage::Tls, Stage::Http, Stage::Body];
            let reach = if is_shut_down(now) {
                1
            } else if matches!(ask, Ask::AnyAnswer(_)) {
                2
            } else {
                4
            };
            return Err(Miss::Failed(
                stages[self.random.borrow_mut().random_range(0..reach)],
                Failure::word("timeout"),
            ));
        }
        let mut shut_until = self.shut_until.borrow_mut();
        if shut_until.get(&address).is_some_and(|&until| now < until) {
            return Err(reset);
        }
        let Ask::Unit { assignment, .. } = ask else { return Ok(Reached::default()) };
        match self.names.borrow().get(&assignment.unit) {
            Some(&(number, blocked)) if self.is_inside && blocked <= now => {
                let lingers = if number % 2 == 0 {
                    self.random.borrow_mut().random_range(40..=420)
                } else {
                    0
                };
                shut_until.insert(address, now + Span::seconds(lingers));
                Err(reset)
            }
            Some(_) | None => Ok(Reached::default()),
        }
    }
}

struct Prober<'a> {
    line: Line<'a>,
    region: Region,
    examiner: Examiner,
    rounds: Rounds,
}

impl Prober<'_> {
    /// Makes the looks that fall due in `span`. Each runs at once on a clock of its own, as if side by side.
    fn run(&mut self, span: std::ops::Range<Time>, number: usize) -> Vec<Event> {
        let mut events = Vec::new();
        while let Some(due) = self.rounds.next_due().filter(|&due| due < span.end) {
            self.line.now.set(due.max(span.start));
            let job = self.rounds.next(self.line.now(), true).unwrap();
            let look = self.examiner.look(&self.line, &job).now_or_never().unwrap();
            if let Some(Report::Seen(sighting)) = self.rounds.finish(job, look, self.line.now()) {
                events.push(
                    sighting.into_event(format!("v{number}").parse().unwrap(), self.region.clone()),
                );
            }
        }
        events
    }
}

#[derive(Default)]
struct Score {
    blocks: usize,
    /// From each block that was found until the daemon had the results that confirm it.
    delays: Vec<Span>,
    by_name: usize,
    false_burns: usize,
    false_faults: usize,
    results: usize,
}

fn simulate(seed: u64, vantages: usize, length: Span) -> Score {
    let settings =
        Config::parse("canaries: [canary.example]\npools: [{name: default, regions: [IR]}]")
            .unwrap()
            .settings();
    let (mut monitor, mut context, names) =
        (Monitor::default(), Context::new(settings), RefCell::new(Names::new()));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let prober = |number| {
        let (is_inside, seed) = (number < vantages, seed * 100 + number as u64);
        Prober {
            line: Line {
                names: &names,
                is_inside,
                now: Cell::default(),
                shut_until: RefCell::default(),
                random: Xoshiro256PlusPlus::seed_from_u64(!seed).into(),
            },
            region: if is_inside { "IR".parse().unwrap() } else { Region::CONTROL },
            examiner: Examiner::new("harmless.example".parse().unwrap()),
            rounds: Rounds::new(seed),
        }
    };
    let (mut probers, mut score) = (Vec::from_iter((0..=vantages).map(prober)), Score::default());
    let (mut now, end) = (Time::EPOCH, Time::EPOCH + length);
    let (mut pending, mut found) = (Vec::<Event>::new(), BTreeMap::new());
    context.timeline = Some(Vec::new());
    while now < end {
        while names.borrow().len() < UNITS + found.len() {
            let (number, lifetime) =
                (names.borrow().len(), MEAN_LIFETIME * -(1.0 - random.random::<f64>()).ln());
            let unit: Unit = format!("m{number}.mirrors.example").parse().unwrap();
            names
                .borrow_mut()
                .insert(unit.clone(), (random.random_range(0..ADDRESSES), now + lifetime));
            pending.push(Event::fact(now, Fact::Mint(Listing::new(unit, None))));
        }
        let assignments =
            monitor.assignments(&Region::CONTROL, &[], &context.settings.canaries, now);
        let (orders, next) = (Orders { assignments, pace: Pace::default() }, now + EXCHANGE_EVERY);
        for (number, prober) in probers.iter_mut().enumerate() {
            prober.rounds.follow(&orders, now);
            pending.extend(prober.run(now..next, number));
        }
        let delivered: Vec<_> = pending.extract_if(.., |event| event.time < next).collect();
        score.results += delivered.len();
        Moment::all(delivered).for_each(|moment| monitor.apply(&moment, &mut context));
        now = next;
        for finding in Finding::drain(&mut context) {
            match finding {
                Finding::Burn { unit, confirmed_at, scope, .. } => {
                    let blocked = names.borrow()[&unit].1;
                    score.false_burns +=
                        usize::from(blocked > confirmed_at || found.contains_key(&unit));
                    score.by_name += usize::from(scope == Scope::Name);
                    // A burned name is probed for a while before it is retired.
                    pending.push(Event::fact(
                        now + Span::hours(6),
                        Fact::Retire { unit: unit.clone() },
                    ));
                    found.insert(unit, now - blocked);
                }
                Finding::Fault { .. } => score.false_faults += 1,
                _ => {}
            }
        }
    }
    let names = names.borrow();
    let due = || names.iter().filter(|(_, (_, blocked))| *blocked < end - Span::hours(4));
    Score {
        blocks: due().count(),
        delays: due()
            .filter_map(|(unit, _)| found.get(unit).copied())
            .filter(|&delay| delay > Span::ZERO)
            .collect(),
        ..score
    }
}

#[derive(Debug)]
struct Figures {
    median_delay: Span,
    precision: f64,
    recall: f64,
    /// The faults that were reported, for each block. No name here is ever at fault.
    false_faults: f64,
}

/// Prints the figures too.
fn measure(vantages: usize, runs: u64) -> Figures {
    let scores: Vec<_> =
        (1..=runs).into_par_iter().map(|seed| simulate(seed, vantages, Span::days(4))).collect();
    let total = |part: fn(&Score) -> usize| scores.iter().map(part).sum::<usize>();
    let mut delays: Vec<_> = scores.iter().flat_map(|score| score.delays.clone()).collect();
    delays.sort_unstable();
    let (found, blocks) = (delays.len(), total(|score| score.blocks));
    let (false_burns, false_faults) =
        (total(|score| score.false_burns), total(|score| score.false_faults));
    let [median, slow] = [found / 2, found * 9 / 10].map(|place| delays[place]);
    println!(
        "{vantages} vantages, {} results: found {found} of {blocks} blocks, {} burns by name, {false_burns} false burns, {false_faults} false faults; median {:.1} min, 90% within {:.1}",
        total(|score| score.results),
        total(|score| score.by_name),
        median / Span::minutes(1),
        slow / Span::minutes(1),
    );
    Figures {
        median_delay: median,
        precision: found as f64 / (found + false_burns) as f64,
        recall: found as f64 / blocks as f64,
        false_faults: false_faults as f64 / blocks as f64,
    }
}

#[test]
fn blocks_are_confirmed_in_minutes_through_noise_lingering_blocks_and_shutdowns() {
    let figures = measure(3, 1);
    assert!(figures.median_delay <= Span::minutes(6), "{figures:?}");
    assert_eq!([figures.precision, figures.recall, figures.false_faults], [1.0, 1.0, 0.0]);
}

/// A lone vantage misses the six minutes that three keep to. Its limit keeps it from getting worse.
#[test]
#[ignore = "takes a minute, for enough blocks to measure one in a thousand"]
fn precision_and_recall_of_blocks_are_over_999_in_a_thousand() {
    for (vantages, longest_median) in [(1, Span::seconds(390)), (3, Span::minutes(6))] {
        let figures = measure(vantages, 24);
        assert!(figures.precision > 0.999 && figures.recall > 0.999, "{figures:?}");
        assert!(figures.median_delay <= longest_median, "{figures:?}");
        assert!(figures.false_faults < 0.003, "{figures:?}");
    }
}
