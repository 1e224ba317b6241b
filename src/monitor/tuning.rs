//! The numbers that tune the monitor's results.
//!
//! A number's unit is its type, or else ends its name: a share, a chance, log-odds, e-folds, or a
//! count of something. Each group names what guards it. After a change, run that, and raise
//! [`REVISION`](super::REVISION). Bounds on memory and numerical tolerances are not tuning, and
//! stay beside their code.

/// When probes prove a burn or a recovery. Guarded by the `probes` section of the estimation
/// benchmark.
pub mod probes {
    use crate::types::time::Span;

    /// The usual time between real changes of a unit. A probe's chance of meeting one is its
    /// interval over this, so frequent probes take more failures to convince.
    pub const PRIOR_LIFETIME: Span = Span::days(10);
    /// The evidence that a change needs on top of its prior chance: 100 to 1.
    pub const CERTAINTY_LOG_ODDS: f64 = 4.6;
    /// The least evidence for a change, so that one failure is never enough however rare probes
    /// are.
    pub const LEAST_LOG_ODDS: f64 = 7.6;
    /// The most that a streak of results counts for, so that a real change soon outweighs it.
    pub const MOST_LOG_ODDS: f64 = 26.0;
    /// How long a result speaks for the present. Two lost probes do not make it stale.
    pub const FRESH_INTERVALS: f64 = 3.5;
    /// The gaps that a probe interval is averaged over, which evens out jitter.
    pub const INTERVAL_MEMORY_GAPS: f64 = 8.0;
    /// The longest that a gap between probes counts as. More is an outage, not a new interval.
    pub const LONGEST_GAP_INTERVALS: f64 = 5.0;
    /// The most doubt in a canary or an origin, so that three successes end it.
    pub const MOST_DOUBT_FAILURES: u8 = 6;
    /// With this much doubt in a canary or an origin, the failures gathered so far are discarded.
    /// One failure could be noise.
    pub const DISCARDING_DOUBT_FAILURES: u8 = 2;
    /// The evidence needed from the less sure vantages when all began to fail together, which is
    /// itself evidence.
    pub const TOGETHER_LOG_ODDS: f64 = 8.5;
    /// Failures that begin within this long began together. It allows for one wrong result.
    pub const TOGETHER_INTERVALS: f64 = 2.5;
    /// The extra evidence that lifting a burn takes, so that stray successes do not.
    pub const RECOVERY_EXTRA_LOG_ODDS: f64 = 3.5;
    /// The interval assumed until a unit has been probed twice. It is long, so that a slow prober
    /// is not taken to have stopped.
    pub const UNKNOWN_INTERVAL: Span = Span::hours(6);
    /// The control's interval until it is known. One old result must not speak for the origin.
    pub const UNKNOWN_CONTROL_INTERVAL: Span = Span::minutes(5);
    /// For a takedown that only the control sees, it must have reached some name within this share
    /// of `takedown_after`. Otherwise it may be down itself.
    pub const CONTROL_WORKED_SHARE: f64 = 0.25;
    /// Probes have stopped after this long, which is longer than any result stays fresh.
    pub const STOPPED_INTERVALS: f64 = 4.5;
    /// The pace of a pool's probes has changed once it is this many times off. Each change is kept
    /// for good, so jitter must not make one.
    pub const NEW_PACE_TIMES: f64 = 1.4;
    /// How long it takes to confirm the burns of a gap, once probes are back.
    pub const CATCH_UP_INTERVALS: f64 = 6.0;
    /// A block of one name can shut its whole address for up to 7 minutes. Only a failure of every name that
    /// outlasts this is a block of the address.
    pub const LONGEST_LINGER: Span = Span::minutes(8);
    /// A unit that has been left out of this many rounds is unprobed. Lost probes seldom add up to that.
    pub const UNPROBED_INTERVALS: f64 = 10.0;
    /// Successes that have gone on unbroken for this long weigh as a new vantage's do, however often
    /// this one fails by mistake.
    pub const LASTING_SUCCESS: Span = Span::days(2);
    /// The probes in a row that must reach a unit at one address for that to be its own. A CDN gives
    /// another nearly every time.
    pub const SETTLED_ADDRESS_RESULTS: u8 = 3;
    /// A certificate that expires within this long is warned of. Automatic renewal comes well before.
    pub const CERTIFICATE_NOTICE: Span = Span::days(14);
}

/// How far a vantage is trusted. Guarded by the `probes` section of the estimation benchmark.
pub mod vantages {
    use crate::types::time::Span;

    /// The share of wrong results that a new vantage is assumed to give.
    pub const PRIOR_NOISE_SHARE: f64 = 0.05;
    /// What a new vantage's assumed noise is worth: more than one round of a small pool.
    pub const PRIOR_NOISE_RESULTS: f64 = 40.0;
    /// What noise is averaged over: enough to measure a few percent.
    pub const NOISE_MEMORY_RESULTS: f64 = 1000.0;
    /// The cleanest that a vantage counts as, because its errors come in runs.
    pub const LEAST_NOISE_SHARE: f64 = 0.02;
    /// The noisiest that a vantage counts as, so that its results always weigh something.
    pub const MOST_NOISE_SHARE: f64 = 0.3;
    /// The evidence from failed canaries that marks a vantage as faulty: four or five in a row.
    pub const FAULT_LOG_ODDS: f64 = 13.0;
    /// Without canaries, the units that a vantage must fail alone to be faulty. Fewer could be real
    /// blocks on its network.
    pub const LONE_FAILURE_UNITS: u32 = 4;
    /// A vantage's lone failures count only while it reaches less than this share of live units.
    pub const FAILING_SUCCESS_SHARE: f64 = 0.3;
    /// A vantage's lone failures are forgotten once it reaches this share of live units.
    pub const WORKING_SUCCESS_SHARE: f64 = 0.5;
    /// What a vantage's share of successes is averaged over: a round or two of a small pool.
    pub const SUCCESS_MEMORY_RESULTS: f64 = 16.0;
    /// The interval assumed for a canary that has been probed once, so that it speaks for about an
    /// hour.
    pub const UNKNOWN_CANARY_INTERVAL: Span = Span::minutes(20);
    /// A vantage that has sent nothing for this long has been taken away. Most shutdowns are
    /// shorter.
    pub const GONE_AFTER: Span = Span::days(7);
    /// A steady vantage is silent after this many of its intervals. That is later than the probes of its
    /// whole region count as stopped, so that one cause raises one alert.
    pub const SILENT_INTERVALS: f64 = 7.0;
    /// A vantage is steady while this share of its gaps are near its pace. Volunteers' probes come at random.
    pub const STEADY_SHARE: f64 = 0.7;
    /// How many times off its pace a gap may be, and still be near it.
    pub const STEADY_TIMES: f64 = 1.5;
    /// What a vantage's steadiness is averaged over.
    pub const STEADY_MEMORY_GAPS: f64 = 16.0;
    /// The control's failures in a row that show a canary to be down itself. Two could be noise, and after
    /// four the other vantages would count as faulty.
    pub const DOWN_CANARY_FAILURES: u8 = 3;
    /// The pauses that a prober's hours are learned from: those of two weeks.
    pub const PAUSES_REMEMBERED: usize = 16;
    /// The pauses at one time of day that make the next a usual one.
    pub const LEAST_USUAL_PAUSES: usize = 2;
    /// How much earlier or later than usual a person may switch a machine off or on.
    pub const HOURS_SLACK: Span = Span::hours(2);
}

/// How rates follow events. Guarded by the `accuracy`, `detection` and `bursts` sections of the
/// estimation benchmark.
pub mod rates {
    use crate::model::filter::Jumps;
    use crate::types::time::Span;

    /// At least this many units, and this share of the pool.
    pub struct Portion {
        pub units: u32,
        pub share: f64,
    }

    /// A censor's surge matters more than its lull, so the filter is readier for one.
    pub const BURN_JUMPS: Jumps = Jumps { up: 0.0035, down: 0.001 };
    /// Minters break more often than they speed up.
    pub const MINT_JUMPS: Jumps = Jumps { up: 0.001, down: 0.006 };
    /// Operators start retiring units as readily as they stop.
    pub const RETIRE_JUMPS: Jumps = Jumps { up: 0.005, down: 0.005 };
    /// The separate occasions of loss that it takes to speak of a rate, so that one burst is none.
    pub const LEAST_OCCASIONS: u32 = 4;
    /// What the time between losses is averaged over. Only its size matters.
    pub const LOSS_INTERVAL_MEMORY_LOSSES: u32 = 20;
    /// What the size of a batch of mints or retirements is averaged over.
    pub const BATCH_MEMORY_BATCHES: u32 = 30;
    /// The mints that it takes to speak of a capacity.
    pub const LEAST_MINTS: u32 = 3;
    /// What a mint that took no time is taken to have taken. It keeps the capacity finite, and is
    /// too small to move a decision.
    pub const INSTANT_LOSS_INTERVALS: f64 = 0.002;
    /// What the rate at which units are seen to be minted is averaged over.
    pub const SEEN_MEMORY_MINTS: u32 = 20;
    /// A minter with no estimate is forecast to fail once it has done nothing for the time of this
    /// many losses.
    pub const FAILING_MINTER_LOSSES: f64 = 3.0;
    /// Retirements within this share of the time since the one before are one sitting, which chance
    /// would seldom give.
    pub const SITTING_SHARE: f64 = 0.02;
    /// The longest that one sitting of retirements lasts.
    pub const LONGEST_SITTING: Span = Span::hours(1);
    /// Before any loss, mints this close together are a script that fills the pool, and not the
    /// minter's pace.
    pub const FIRST_FILLING: Span = Span::minutes(1);
    /// Burns this far apart may be one burst, found in two rounds of probes.
    pub const BURST_PROBE_INTERVALS: f64 = 1.5;
    /// Reported burns this far apart are one burst. One burn in a hundred is that close by chance.
    pub const BURST_BURN_INTERVALS: f64 = 0.01;
    /// The longest that a reported burst lasts: a script needs no longer to send one.
    pub const LONGEST_REPORTED_BURST: Span = Span::minutes(1);
    /// How long a reported burst lasts while the burn rate is unknown, and could be very high.
    pub const FIRST_REPORTED_BURST: Span = Span::millis(100);
    /// A burst of either size is a mass burn. In a large pool a smaller share is already a crisis.
    pub const MASS_BURNS: [Portion; 2] =
        [Portion { units: 3, share: 0.4 }, Portion { units: 10, share: 0.25 }];
    /// How far a mass burn must exceed the burns that share a round of probes by chance.
    pub const MASS_BURN_DEVIATIONS: f64 = 5.0;
}

/// How burst sizes are learned. Guarded by the `bursts` section of the estimation benchmark.
pub mod bursts {
    /// The weight that earlier clusters keep when another closes. Rare large bursts need a long
    /// memory.
    pub const WEIGHT_KEPT: f64 = 1.0 - 1.0 / 400.0;
    /// A size is forgotten once its weight has faded to this.
    pub const FADED_CLUSTERS: f64 = 0.05;
    /// The standard errors by which clusters must outgrow chance before any burst is believed.
    pub const SIGNIFICANT_ERRORS: f64 = 3.0;
    /// The standard errors by which each size of burst must outgrow chance to be believed.
    pub const SIZE_ERRORS: f64 = 2.0;
    /// Burns come one at a time while their dispersion is under this.
    pub const SINGLE_DISPERSION: f64 = 1.3;
    /// A size of burst is rare if it and all larger ones make up less than this share of bursts.
    pub const RARE_SHARE: f64 = 0.02;
    /// A burst counts towards the rate as at most this many times the largest that is not rare.
    pub const GREAT_TIMES: u32 = 2;
    /// A cluster of this many units may outlast its window, unless clusters grow by more than this by chance.
    pub const LEAST_UNITS_TO_GO_ON: u32 = 4;
    pub const MOST_CHANCE_TO_GO_ON: f64 = 0.03;
    /// Until there is a usual size, a burst counts towards the rate as at most this many units.
    pub const FIRST_GREAT_UNITS: u32 = 8;
    /// A censor is taken to strike all that serves if this share of its bursts have done so.
    pub const TAKING_ALL_SHARE: f64 = 0.8;
    /// Burns that each took a pool's last unit are taken as single, unless this share of bursts say more.
    pub const TELLING_SHARE: f64 = 0.2;
    /// A burst is the censor's usual strike if this share of its bursts, and at least three, are about as large.
    pub const USUAL_STRIKE_SHARE: f64 = 0.25;
    /// Bursts are about as large as one if they have this share of its size.
    pub const ABOUT_AS_LARGE_SHARE: f64 = 0.75;
    /// The published sizes are replaced when their mean has moved by this much. Each change means
    /// solving for β* again.
    pub const MEAN_DRIFT_SHARE: f64 = 0.05;
    /// The published burst sizes are also replaced when their dispersion has moved by this much.
    pub const DISPERSION_DRIFT_SHARE: f64 = 0.15;
}

/// What counts as part of a pool. Guarded by the `real` section of the estimation benchmark, and
/// `tests/ledger.rs`.
pub mod stock {
    use crate::types::time::Span;

    /// The weight that earlier levels keep at each change of the pool, so that a resized pool is
    /// followed.
    pub const LEVEL_WEIGHT_KEPT: f64 = 1.0 - 1.0 / 300.0;
    /// The share of recent time that the pool must have spent at a level for it to be the buffer. A
    /// brief overlap of old and new units stays under it.
    pub const HELD_SHARE: f64 = 0.03;
    /// A stay below the buffer counts for at most this many usual ones, so that a stall does not
    /// pass for the pool's new size.
    pub const LONGEST_STAYS: f64 = 10.0;
    /// The weight that the past keeps at each of a provider's burns and mints, which gives rates to
    /// about 10%.
    pub const PROVIDER_WEIGHT_KEPT: f64 = 1.0 - 1.0 / 100.0;
    /// A provider that has had no unit for this long is no longer in use.
    pub const PROVIDER_ABANDONED: Span = Span::days(30);
    /// A site that has had no unit for this long is no longer served.
    pub const SITE_GIVEN_UP: Span = Span::days(30);
    /// A parent or a provider that was blocked as a whole is taken to stay so for this long, unless one of
    /// its units recovers. Its units are soon retired, and then nothing would show the block lift.
    pub const WIDE_BLOCK_LASTS: Span = Span::days(30);
    /// How long a burned unit is still probed, since its block may lift.
    pub const PROBED_AFTER_BURN: Span = Span::days(7);
    /// How long a retired unit is still probed, since it may turn out to have been blocked first.
    pub const PROBED_AFTER_RETIREMENT: Span = Span::days(1);
}

/// How the address layer's rates are measured. Guarded by `address_events_give_the_layer` in
/// `tests/estimates.rs`.
pub mod addresses {
    use crate::types::time::Span;

    /// The weight that the past keeps at each event. The layer's availability is a high power of
    /// its rates, so they must be precise.
    pub const WEIGHT_KEPT: f64 = 1.0 - 1.0 / 2000.0;
    /// What it takes for a measured rate to replace a declared one.
    pub const LEAST_EVENTS: f64 = 10.0;
    /// A published rate is replaced when it has moved by this much. Each change means solving for
    /// β* again.
    pub const DRIFT_SHARE: f64 = 0.04;
    /// An endpoint with no event for this long may be gone.
    pub const GONE_AFTER: Span = Span::hours(1);
    /// A silent endpoint is gone once the others have each had this many events.
    pub const GONE_AFTER_EVENTS: u64 = 30;
    /// Where blocked addresses are rotated this many times as fast as clear ones, rotation is on
    /// demand.
    pub const ON_DEMAND_TIMES: f64 = 3.0;
}

/// When the model is said not to describe a pool. Guarded by the tests of fit in
/// `tests/estimates.rs`.
pub mod fit {
    use crate::types::time::Span;

    /// The burns to expect in each bin whose count is checked. The rate seldom changes within so
    /// few.
    pub const BIN_BURNS: f64 = 8.0;
    /// The bins of burns that it takes to speak of their variance.
    pub const LEAST_BINS: u32 = 10;
    /// The bins that the variance of burn counts is averaged over, which gives it to about 25%.
    pub const MEMORY_BINS: u32 = 40;
    /// A unit that burns younger than this may have been found through its mint. Certificate logs
    /// take minutes to hours.
    pub const NEW_UNIT: Span = Span::hours(6);
    /// The burns that it takes to say that a pool's units are found through their mints.
    pub const LEAST_LIFETIMES: u32 = 12;
    /// The burns that the check for early burns looks back over, so that a mended leak soon shows.
    pub const MEMORY_LIFETIMES: u32 = 30;
    /// The share of burns that must be early to blame the mints. Chance gives far fewer.
    pub const TIED_SHARE: f64 = 0.8;
    /// A unit that burns under this share of the pool's mean age was singled out.
    pub const SINGLED_OUT_AGE_SHARE: f64 = 0.25;
    /// Lifetimes are regular if their mean square is under this many squared means. Random ones
    /// give 2.
    pub const REGULAR_MEAN_SQUARE: f64 = 1.25;
    /// Regular lifetimes shorter than this cut too many sessions short for any minter to help.
    pub const BRIEF_SESSIONS: f64 = 4.0;
    /// Lifetimes shorter than this leave a drained pool empty whatever it mints.
    pub const FLEETING_MINT_INTERVALS: f64 = 0.25;
    /// How far back observed availability looks.
    pub const OBSERVED_WINDOW: Span = Span::days(30);
    /// Observed availability looks back at least this many sessions, where those are very long.
    pub const OBSERVED_SESSIONS: f64 = 10.0;
    /// Outages less than this far apart have one cause.
    pub const ONE_SPELL: Span = Span::hours(12);
    /// Outages that kept coming back have ended once they have stayed away for this many times
    /// their longest gap.
    pub const STAYED_AWAY_TIMES: f64 = 2.0;
    /// A unit that is reported as burned this soon after its mint never worked.
    pub const ON_ARRIVAL: Span = Span::minutes(5);
    /// How much later probes may find a unit that never worked: in their first round.
    pub const ON_ARRIVAL_PROBE_INTERVALS: f64 = 1.5;
    /// The units in a row that must be dead on arrival to say that their parent is blocked.
    pub const LEAST_DEAD_UNITS: u32 = 3;
    /// A parent is blocked only if the censor's usual pace explains its dead units less often.
    pub const DEAD_BY_CHANCE: f64 = 1e-4;
    /// A new unit has worked once it has lived this many times as long as one that is dead on
    /// arrival, since a burn takes some rounds to confirm.
    pub const TESTED_TIMES: f64 = 4.0;
    /// The least that a new unit must live to have worked.
    pub const TESTED_WITHIN: Span = Span::hours(1);
    /// The model is at fault when counts vary, or sessions fail, this many times more than it says.
    /// Chance alone reaches 2.
    pub const MISFIT_TIMES: f64 = 3.0;
    /// The outages that it takes to say that the model is at fault: one or two can be bad luck.
    pub const LEAST_OUTAGES: usize = 3;
    /// The length of record that it takes to hold it against the model or the target.
    pub const LEAST_SESSIONS: f64 = 20.0;
    /// How long the note on an ignored event stays, so that a weekly reader sees it.
    pub const IGNORED_EVENTS_SHOWN: Span = Span::days(7);
}

/// When alerts fire and resolve. Guarded by the `detection`, `minters` and `real` sections of the
/// estimation benchmark.
pub mod alerts {
    use crate::types::time::Span;

    /// The chances at which an alert is raised and cleared. Between them it stays as it is.
    #[derive(Clone, Copy)]
    pub struct Band {
        pub raise: f64,
        pub clear: f64,
    }

    /// `BetaNearFrontier` only warns, so it may be wrong more often than the others.
    pub const NEAR: Band = Band { raise: 0.75, clear: 0.25 };
    /// β is near from this share of β*.
    pub const NEAR_SHARE: f64 = 0.8;
    /// `BetaAboveFrontier`. A lower chance to raise it gives earlier alarms, and more false ones.
    pub const ABOVE: Band = Band { raise: 0.88, clear: 0.3 };
    /// `MintingBehindBurn`. A lower chance to raise it gives earlier alarms, and more false ones.
    pub const BEHIND: Band = Band { raise: 0.9, clear: 0.3 };
    /// A pool must be this short before its minting is said to be behind.
    pub const SHORT_UNITS: u32 = 3;
    /// Minting is behind only if this share of the buffer is missing: a large pool always lacks some.
    pub const SHORT_SHARE: f64 = 0.04;
    /// A pool is new until it has had this many losses. One run of bad luck then weighs too much.
    pub const NEW_POOL_LOSSES: u64 = 25;
    /// The chance that the alerts about rates need in a new pool.
    pub const NEW_POOL_CHANCE: f64 = 0.98;
    /// In a pipeline that loses units more often than this, the odds that raise an alert about rates
    /// grow with the losses. That keeps false alarms about as rare by the month.
    pub const BUSY_LOSS_INTERVAL: Span = Span::hours(1);
    /// The most that a busy pipeline's odds are raised, so that a real surge is still called in time.
    pub const MOST_BUSY_TIMES: f64 = 2.5;
    /// `PoolRunningDry`. The band is wide because every burn and mint moves the forecast.
    pub const DRY: Band = Band { raise: 0.75, clear: 0.2 };
    /// A pool with more than this share of its buffer is not running dry, however fast it is
    /// falling.
    pub const DRY_SHARE: f64 = 0.75;
    /// `QuotaRunningOut`, as the chance that losses come fast enough to use the quota up.
    pub const QUOTA: Band = Band { raise: 0.75, clear: 0.25 };
    /// `NoSustainableBeta` must hold at these quantiles of the rates, since it says that no censor
    /// at all is too much.
    pub const SURE_CHANCE: f64 = 0.95;
    /// How long a vantage that is cut off is given to show that a new unit is blocked for it too.
    pub const NEW_UNIT_PROBE_INTERVALS: f64 = 12.0;
    /// How long a site may have no unit while the minter has no record to go by.
    pub const UNCOVERED_AFTER: Span = Span::minutes(30);
    /// A mass burn stays in view at least this long, so that someone sees it.
    pub const MASS_BURN_SHOWN: Span = Span::hours(1);
    /// How long a mass burn stays in view until the pool is fully restocked. After that half way will
    /// do, since the pool may have been cut on purpose.
    pub const MASS_BURN_FULL_RESTOCK: Span = Span::hours(24);
    /// An alert about rates that comes back within this long is flapping. Estimates drift slowly.
    pub const RATE_RELAPSE: Span = Span::hours(24);
    /// An alert that is not about rates is flapping if it comes back within this long.
    pub const OTHER_RELAPSE: Span = Span::hours(3);
    /// A flapping alert must stay clear for this long to resolve, and twice as long with each
    /// relapse.
    pub const SHORTEST_HOLD: Span = Span::hours(1);
    /// The longest that a flapping alert must stay clear, so that it resolves within a day.
    pub const LONGEST_HOLD: Span = Span::hours(16);
    /// An alert that comes back within this many of its holds is still flapping.
    pub const RELAPSE_HOLDS: f64 = 3.0;
    /// While nothing happens, the next evaluation comes after this share of the quiet time so far.
    /// A long quiet time then takes few.
    pub const EVALUATE_QUIET_SHARE: f64 = 0.15;
    /// The shortest time between evaluations while nothing happens. Estimates hardly move in less.
    pub const EVALUATE_LOSS_INTERVALS: f64 = 0.15;
}

/// How calendars, concurrency and quotas are learned. Guarded by the `deployments` section of the
/// estimation benchmark, and by `detection`, in which there are none to find.
pub mod habits {
    use crate::types::time::Span;

    /// The changes that habits are learned from. That is two weeks of a pool with 150 burns a day.
    pub const LOGGED_STEPS: usize = 4096;
    /// Habits are learned again when this share of the events is new, so the cost per event is flat.
    pub const RELEARN_SHARE: f64 = 0.06;
    /// Under new habits a rate is estimated again from this many events, which is about what its
    /// filter remembers.
    pub const REPLAYED_EVENTS: usize = 300;
    /// Known habits are kept until others are this much likelier, so that they do not flicker.
    pub const CHANGE_LOG_ODDS: f64 = 3.0;
    /// What it takes to believe that the censor's rate follows the number of units that serve. The
    /// belief is given up when the evidence has fallen to nothing.
    pub const PER_UNIT_LOG_ODDS: f64 = 5.0;
    /// A calendar's resolution. It is fine enough to tell a run from working hours.
    pub const FINEST_SHIFT: Span = Span::minutes(5);
    /// How often a period must have been seen.
    pub const LEAST_PERIODS: f64 = 1.8;
    /// What the first stretch of a calendar must gain. The best of all stretches gains about 6 by
    /// chance.
    pub const CALENDAR_LOG_ODDS: f64 = 12.0;
    /// What a censor's calendar must gain in the even periods, and again in the odd ones. With less,
    /// a surge and a chance burn or two a week before pass for its hours, which hides the surge.
    pub const CENSOR_HALF_LOG_ODDS: f64 = 3.0;
    /// How far back the log must reach before a censor's days of the week may differ. In two weeks,
    /// one busy day and a surge look like a habit.
    pub const CENSOR_WEEKDAYS_LOG: Span = Span::days(20);
    /// What each further stretch of a calendar must gain. A needless one does little harm.
    pub const SHIFT_LOG_ODDS: f64 = 8.0;
    /// A job that runs more often is as good as steady.
    pub const SHORTEST_BEAT: Span = Span::minutes(30);
    /// The longest time between a job's runs that is looked for. More would take years to show.
    pub const LONGEST_BEAT: Span = Span::days(35);
    /// How far from its beat a run may come.
    pub const BEAT_JITTER_SHARE: f64 = 0.15;
    /// The share of a job's runs that must be on its beat, which leaves room for mints by hand.
    pub const ON_BEAT_SHARE: f64 = 0.7;
    /// The longest window that can be one of a minter's runs, with their jitter.
    pub const LONGEST_MINT_RUN: Span = Span::hours(4);
    /// The longest window that can be one of a censor's runs. More gives the minter time to answer.
    pub const LONGEST_BURN_RUN: Span = Span::hours(1);
    /// Runs take up at most this share of the time.
    pub const RUN_TIME_SHARE: f64 = 0.2;
    /// Runs do at least this share of the work.
    pub const RUN_WORK_SHARE: f64 = 0.85;
    /// The share of windows in which a minter must turn up, and do all that it can, for them to be
    /// runs.
    pub const RUNS_KEPT_SHARE: f64 = 0.75;
    /// The runs that a run's size is taken from.
    pub const MEMORY_RUNS: usize = 32;
    /// A run that has always filled the pool is taken to manage this many times its largest, up to
    /// the buffer.
    pub const RUN_HEADROOM_TIMES: u32 = 2;
    /// Bursts are a censor's runs if a run takes at least this share of a burst, on average.
    pub const BATCH_SHARE: f64 = 0.5;
    /// In learning habits, no wait counts for more than this many usual ones. So one stall cannot
    /// make a calendar.
    pub const LONGEST_WAITS: f64 = 10.0;
    /// A mint that took less than this many mean waits was instant. Chance gives one in fifty.
    pub const INSTANT_WAITS: f64 = 0.02;
    /// A minter is erratic if more than this share of its mints are instant, but not all.
    pub const ERRATIC_SHARE: f64 = 0.25;
    /// The instant mints that it takes to say that a minter is erratic.
    pub const LEAST_INSTANT_MINTS: f64 = 6.0;
    /// What it takes to believe in more than one worker, and again in a limit to them.
    pub const CONCURRENCY_LOG_ODDS: f64 = 4.0;
    /// Waits are regular if their variance is under this many squared means. Random ones give 1.
    pub const REGULAR_VARIATION: f64 = 0.33;
    /// The waits that it takes to call them regular. Fewer are that alike by chance now and then.
    pub const LEAST_REGULAR_WAITS: usize = 40;
    /// The share of the longest waits that are left out as stalls, in judging how regular they are.
    pub const STALLED_SHARE: f64 = 0.02;
    /// Mints that always come this soon after their loss are replacements, and no runs.
    pub const PROMPT_RUN_INTERVALS: f64 = 0.4;
    /// A lower concurrency is taken if it cuts the spread of regular waits to this share.
    pub const MORE_ALIKE_SHARE: f64 = 0.8;
    /// The highest concurrency that regular waits are tried for. Above it the likelihood will do.
    pub const MOST_REGULAR_WORKERS: usize = 12;
    /// The quantile of waits that is the minter's own, under a quota with a set renewal.
    pub const USUAL_WAIT_SHARE: f64 = 0.5;
    /// The quantile of waits that is the minter's own, under a rolling quota.
    pub const QUICK_WAIT_SHARE: f64 = 0.1;
    /// A minter resumes within this many of its own waits after a quota is renewed. A pause is
    /// twice as long.
    pub const RESUME_WAITS: f64 = 4.0;
    /// The pauses that it takes to believe in a quota, and twice as many for one with no set
    /// renewal.
    pub const LEAST_PAUSES: usize = 2;
    /// How far the mints of two periods may differ and still show one quota.
    pub const QUOTA_LEEWAY_SHARE: f64 = 0.03;
    /// The evenly spaced mints that it takes to believe in a quota that refills.
    pub const LEAST_REFILLS: usize = 12;
    /// How far the time between two refills may seem to vary, by the minter's own waits.
    pub const REFILL_JITTER_SHARE: f64 = 0.12;
    /// A quota that refills must once have allowed this many mints ahead, or it is only a slow minter.
    pub const LEAST_REFILLED: f64 = 5.0;
    /// A quota that refills counts as used up from this share of its size, since its pace is estimated.
    pub const EMPTY_QUOTA_SHARE: f64 = 0.8;
    /// A quota with no set renewal must explain this share of the pauses since its first.
    pub const EXPLAINED_PAUSES_SHARE: f64 = 0.7;
}

/// When a replacement is overdue. Guarded by the `deployments`, `detection` and `real` sections of
/// the estimation benchmark.
pub mod waits {
    use crate::types::time::Span;

    /// The minter's record. It is long enough to hold its rare slow days.
    pub const MEMORY_WAITS: usize = 200;
    /// The shortest record of waits that says anything.
    pub const LEAST_WAITS: usize = 3;
    /// From this many waits on, the record takes the place of a declared lead time.
    pub const TRUSTED_WAITS: usize = 10;
    /// Until the record is trusted, a wait is late after this many declared lead times.
    pub const DECLARED_LEAD_TIMES: f64 = 3.0;
    /// How far out a regular minter's wait is overdue: one in 2,000.
    pub const REGULAR_DEVIATIONS: f64 = 3.3;
    /// How much further out a random minter's wait is late. The rate filter calls its stalls.
    pub const RANDOM_EXTRA_DEVIATIONS: f64 = 1.7;
    /// While the pool is far short, a minter with few losses is given less: so much that one healthy
    /// wait in this time is longer.
    pub const PRESSING_ONCE_IN: Span = Span::days(60);
    /// How far out a wait must at least be to be late while the pool is far short: one in 50.
    pub const LEAST_PRESSING_DEVIATIONS: f64 = 2.05;
    /// While the pool is far short, the share of the longest wait that each of the oldest units in hand
    /// is given. Several waits that are all long are as rare as one that is very long.
    pub const PRESSING_SHARES: [f64; 4] = [1.0, 0.65, 0.45, 0.3];
    /// No wait is late under this many times the second longest on record.
    pub const RECORD_TIMES: f64 = 1.1;
    /// The longest on record counts for at most this many times the second longest.
    pub const HOLIDAY_TIMES: f64 = 3.0;
    /// Waits count as erratic by as much as their variance exceeds this many squared means. Random
    /// ones give 1, and a minter that has just slowed down about 2.
    pub const ERRATIC_VARIANCE_TIMES: f64 = 2.0;
    /// The most that erratic waits are discounted, so that a lasting change of speed still shows.
    pub const MOST_DISPERSION: f64 = 12.0;
    /// Once a stall is over, no wait in it counts for more than this many overdue ones. It says
    /// little about the minter's speed.
    pub const STALL_TIMES: f64 = 2.0;
    /// A late wait was a breakdown, and is no part of the minter's record, if this many units piled up.
    pub const BREAKDOWN_UNITS: u32 = 3;
    /// The breakdowns that are remembered.
    pub const MEMORY_BREAKDOWNS: usize = 64;
    /// A place has been passed over once a later one is filled and it has waited this many typical waits:
    /// where waits are all alike, and where they are random.
    pub const PASSED_OVER_TIMES: [f64; 2] = [2.5, 8.0];
    /// After a breakdown, the minter has this long to work off what piled up before it is judged anew.
    pub const CATCHING_UP: Span = Span::minutes(30);
    /// No place has been passed over sooner than this.
    pub const SHORTEST_PASSED_OVER: Span = Span::minutes(5);
    /// A batch of mints is taken to be at most this large, so that the one that ends a stall does
    /// not drown those after it.
    pub const LARGEST_BATCH: u32 = 8;
    /// No wait is overdue under this, since nobody should be called for less.
    pub const SHORTEST_OVERDUE: Span = Span::minutes(30);
    /// A run that comes this early is the one that was due, as when clocks go forward.
    pub const EARLY_RUN_INTERVALS: f64 = 0.1;
    /// A run is missed this long after its window.
    pub const LATE_RUN_INTERVALS: f64 = 0.05;
    /// While few units are missing, a loss this shortly before a run may wait for the next.
    pub const RUN_NOTICE_INTERVALS: f64 = 0.5;
    /// While readers do not suffer, a pressing minter has stalled only after this share of a late wait
    /// with no mint.
    pub const QUIET_SHARE: f64 = 0.5;
    /// A stall takes this share of the buffer to be missing: a large pool always has a straggler.
    pub const NOTABLE_SHARE: f64 = 0.04;
    /// The share of the buffer that must have been passed over for the minter to count as stuck.
    pub const STUCK_SHARE: f64 = 0.03;
    /// While less than this share of the buffer is missing, there is time to be surer of a stall.
    pub const URGENT_SHARE: f64 = 0.33;
    /// While few units are missing, a regular minter's wait may be this many times as long.
    pub const PATIENCE_TIMES: f64 = 2.0;
    /// How many times as long one site's wait may be, since others' replacements can overtake it.
    pub const SITE_PATIENCE_TIMES: f64 = 1.5;
}

/// How long it takes to notice a block and to release a spare. Guarded by the `readers` section of
/// the estimation benchmark.
pub mod delays {
    use crate::types::time::Span;

    /// What a delay is averaged over while it holds still.
    pub const MEMORY_DELAYS: u32 = 300;
    /// What a delay is averaged over once it has changed.
    pub const RECENT_DELAYS: u32 = 20;
    /// A delay has changed once its recent mean is this many times off, which nights and weekends
    /// seldom make it.
    pub const CHANGED_TIMES: f64 = 1.6;
    /// What a mean delay is rounded to.
    pub const STEP_E_FOLDS: f64 = 0.04;
    /// A mean delay under this counts as none.
    pub const NEGLIGIBLE: Span = Span::seconds(30);
    /// A minter is taken to wait for burns to be confirmed unless it has replaced one of the last this
    /// many before that.
    pub const EARLY_MEMORY_BURNS: u32 = 40;
    /// A pool that has had no reserve for this long keeps none.
    pub const SHELF_GIVEN_UP: Span = Span::days(30);
    /// A site with a spare ready has waited too long after this many usual times to release one.
    pub const OVERDUE_RELEASES: f64 = 4.0;
}

/// What goes into the record that is run again. Guarded by the `readers` section of the estimation
/// benchmark.
pub mod record {
    use crate::types::time::Span;

    /// Burns this close together are one strike, where strikes take all that serves.
    pub const ONE_STRIKE: Span = Span::minutes(15);
    /// The longest record. It holds the waves of a year's seasons.
    pub const LONGEST: Span = Span::days(365);
    /// While nothing happens, a record grows by this much at a time.
    pub const GROWTH: Span = Span::hours(1);
    /// With fewer burns, a record says less than the solver does.
    pub const LEAST_BURNS: usize = 20;
    /// The least length of a record.
    pub const LEAST_SESSIONS: f64 = 20.0;
    /// The censor's rate in a spell with nothing to block is that of this many bursts on either side.
    pub const NEARBY_BURSTS: f64 = 8.0;
    /// The most bursts that are filled into one such spell.
    pub const MOST_FILLED: f64 = 500.0;
    /// The censor favours some sites if their burns vary this many times more than chance gives.
    pub const FAVOURITE_VARIANCE_TIMES: f64 = 2.0;
    /// Among few sites, favourites must also stand out by this much.
    pub const FAVOURITE_DEVIATIONS: f64 = 4.0;
    /// The latest notes, in which a habit of retiring units is looked for.
    pub const RETIRING_NOTES: usize = 100;
    /// The share of the latest notes that must be retirements to make a habit.
    pub const RETIRING_SHARE: f64 = 0.25;
}

/// When readers count as losing access. Guarded by the `readers` and `real` sections of the
/// estimation benchmark.
pub mod readers {
    use crate::types::time::Span;

    /// Losses of `times` the allowed share, `within` a window.
    pub struct FastLoss {
        pub within: Span,
        pub times: f64,
    }

    /// The floor under every verdict takes at least this many dark sites.
    pub const LEAST_DARK_SITES: usize = 5;
    /// How long too many sites may be dark.
    pub const TOO_LONG: Span = Span::hours(1);
    /// Dark sites raise the alert at this many times the allowed share.
    pub const ALARM_TIMES: f64 = 2.0;
    /// Losses that use up a twentieth and a tenth of a month's allowance, the longest window last.
    pub const FAST_LOSSES: [FastLoss; 2] = [
        FastLoss { within: Span::hours(6), times: 6.0 },
        FastLoss { within: Span::hours(24), times: 3.0 },
    ];
    /// However low α is, losing this share of a window is too much.
    pub const MOST_LOST_SHARE: f64 = 0.9;
    /// Fast losses count while at least this many sites are dark, or all of them.
    pub const WIDESPREAD_SITES: f64 = 3.0;
    /// The soonest that fast losses are looked at again.
    pub const SHORTEST_WAIT: Span = Span::minutes(1);
}

/// Blocks that lift by themselves. Guarded by the `deployments` section of the estimation
/// benchmark, and by `tests/passing.rs`.
pub mod passing {
    use crate::types::time::Span;

    /// A block that lifts later than this has had to be replaced, and counts as lasting.
    pub const LONGEST: Span = Span::days(7);
    /// The blocks that must lift to make a habit. One that lifts may be a mistake that was put right.
    pub const LEAST_BLOCKS: u32 = 3;
    /// The least time that passing blocks are a share of, or a young pool's first would fill its days.
    pub const LEAST_TIME: Span = Span::days(7);
    /// What the share and length of passing blocks are averaged over.
    pub const MEMORY_BLOCKS: u32 = 60;
    /// What the time that passing blocks hold units is averaged over: a season of matches.
    pub const MEMORY: Span = Span::days(90);
    /// Passing blocks are published again, and β* solved again, when they have moved by this much.
    pub const DRIFT_SHARE: f64 = 0.15;
    /// Where at least this share of blocks lift, a new one is expected to.
    pub const EXPECTED_SHARE: f64 = 0.5;
    /// Where blocks lift within this long, little is lost by waiting to see.
    pub const BRIEF: Span = Span::hours(12);
    /// Where blocks that lift are brief, a new one is expected to lift from this share on.
    pub const BRIEF_EXPECTED_SHARE: f64 = 0.15;
    /// Where this share of blocks lift, an operator may wait to see, and that is no stall.
    pub const POSSIBLE_SHARE: f64 = 0.1;
    /// A block is given this many times the longest of late to lift.
    pub const PATIENCE_TIMES: f64 = 1.5;
}

/// How long units last. Guarded by `tests/providers.rs`.
pub mod lifetimes {
    use crate::types::time::Span;

    /// Where the bands of age begin: from being found in a certificate log to being long forgotten.
    pub const AGES: [Span; AGE_BANDS] = [
        Span::ZERO,
        Span::hours(6),
        Span::days(1),
        Span::days(3),
        Span::days(7),
        Span::days(30),
        Span::days(90),
    ];
    /// Array types use this, since `AGES.len()` there is a cycle to an optimising compiler.
    pub const AGE_BANDS: usize = 7;
    /// What it is worth that a band is like the others. A band with fewer burns says little.
    pub const PRIOR_BURNS: f64 = 8.0;
    /// With less exposure, any rate would be absurdly high.
    pub const LEAST_UNIT_DAYS: f64 = 0.01;
}

/// When a fall in visits is a collapse. Guarded by the `traffic` section of the estimation benchmark.
pub mod traffic {
    use crate::types::time::Span;

    /// Counts are judged together for at least this long. Shorter windows would mostly be empty.
    pub const SHORTEST_WINDOW: Span = Span::minutes(10);
    /// The share of its visits that a blocked name is taken to keep. Visits count for a block when they
    /// are nearer to that than to the usual: under about a quarter of a few, or a ninth of many.
    pub const BLOCKED_SHARE: f64 = 0.03;
    /// The same for a block that is known. It is larger, so that one that leaks does not seem to lift.
    pub const STILL_BLOCKED_SHARE: f64 = 0.15;
    /// How far one audience strays in an hour from what is expected, beyond chance, until that is
    /// learned; and the windows that this counts as.
    pub const PRIOR_NOISE_SHARE: f64 = 0.35;
    pub const PRIOR_NOISE_WINDOWS: f64 = 50.0;
    /// The least noise that is believed, since a calm week promises nothing of the next.
    pub const LEAST_NOISE_SHARE: f64 = 0.2;
    /// The audiences' windows that the noise is averaged over: some days of a small pool's.
    pub const NOISE_MEMORY_WINDOWS: f64 = 3000.0;
    /// How far a new name's audience strays from its predecessor's, on top of that.
    pub const SUCCESSOR_NOISE_SHARE: f64 = 0.25;
    /// The evidence that an audience has fallen or come back, if it is the only one and is judged once an
    /// hour. With this, a noisy pool has under two false alarms in ten months.
    pub const FALL_LOG_ODDS: f64 = 9.5;
    /// The evidence that its country and its name have not fallen with it. Less will do, since they seldom fall.
    pub const APART_LOG_ODDS: f64 = 4.0;
    /// The most that a window of the shortest length counts for, so that ten odd minutes prove nothing.
    pub const MOST_WINDOW_LOG_ODDS: f64 = 8.0;
    /// With this much evidence against it, an audience no longer says what to expect of others.
    pub const DOUBT_LOG_ODDS: f64 = 4.0;
    /// An audience with this many visits a day is half way to being a large one. Its visits count for half
    /// in its country's level, and it gets half of a large one's share of the false alarms.
    pub const BUSY_DAILY_VISITS: f64 = 1500.0;
    /// How busy a name is, as on a news day, is judged over about this long, and up to this many times the usual.
    pub const ACTIVITY_MEMORY: Span = Span::hours(1);
    pub const LARGEST_ACTIVITY_TIMES: f64 = 3.0;
    /// A name or an hour is taken to be as busy as usual, with the weight of this many visits.
    pub const PRIOR_VISITS: f64 = 2.0;
    /// A name that keeps less than this share of its visits from elsewhere is not before readers.
    pub const AWAY_SHARE: f64 = 0.25;
    /// It is back with this share, which robots do not reach on a busy day.
    pub const BACK_SHARE: f64 = 0.5;
    /// Those shares are of about this many visits, the latest that were expected.
    pub const AWAY_MEMORY_VISITS: f64 = 30.0;
    /// After a name has been away for this long, whatever it still gets is usual.
    pub const LONGEST_AWAY: Span = Span::days(7);
    /// To have come back, an audience must be as large as for a name with this share of its usual visits.
    pub const LEAST_RETURN_SHARE: f64 = 0.7;
    /// For visits that have gone to count as back, a country is taken to be at least this busy, as a share of
    /// what it was. That is far more than leaks through a block of all the other names.
    pub const LEAST_RETURN_LEVEL: f64 = 0.4;
    /// The visits and the time that it takes to know what is usual for an audience.
    pub const LEAST_USUAL_VISITS: f64 = 15.0;
    pub const SHORTEST_RECORD: Span = Span::hours(2);
    /// What is usual fades by an e-fold in this time. Mirrors live for days, so no weekly pattern is learned.
    pub const USUAL_MEMORY: Span = Span::days(7);
    /// How soon a block would show is averaged over about this long, which takes in day and night.
    pub const KEENNESS_MEMORY: Span = Span::days(2);
    /// A name whose block would take longer than this to show has too few visits to judge.
    pub const SLOWEST_FINDING: Span = Span::days(2);
    /// Evidence that has proved nothing in this time is dropped, and the visits are taken as usual.
    pub const LONGEST_STREAK: Span = Span::days(3);
    /// A retired name's record is kept for this long, for its successors.
    pub const KEPT_RETIRED: Span = Span::days(7);
    /// A burned name is watched for this long, in case its block lifts.
    pub const KEPT_BURNED: Span = Span::days(30);
    /// A counter that has not been read for longer than this starts afresh.
    pub const LONGEST_READING_GAP: Span = Span::hours(1);
    /// Counts have stopped after this long. A block that begins in a shorter pause is found after it.
    pub const LONGEST_PAUSE: Span = Span::hours(6);
    /// Counts that have stopped for this long raise an alert. CloudFront's logs can be a day late.
    pub const LATEST_LOGS: Span = Span::hours(26);
    /// After a person has reported a block that traffic had not shown, people are taken to keep watch
    /// for this long.
    pub const PEOPLE_WATCH_FOR: Span = Span::days(90);
}
