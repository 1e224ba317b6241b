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
    /// What a change needs on top of that prior: 100 to 1.
    pub const CERTAINTY_LOG_ODDS: f64 = 4.6;
    /// The least evidence for a change, so that one failure is never enough however rare probes
    /// are.
    pub const LEAST_LOG_ODDS: f64 = 7.6;
    /// No streak of results counts for more, so that a real change soon outweighs it.
    pub const MOST_LOG_ODDS: f64 = 26.0;
    /// How long a result speaks for the present. Two lost probes do not make it stale.
    pub const FRESH_INTERVALS: f64 = 3.5;
    /// The gaps that a probe interval is averaged over, which evens out jitter.
    pub const INTERVAL_MEMORY_GAPS: f64 = 8.0;
    /// A longer gap counts as this long, since it is an outage and not a new interval.
    pub const LONGEST_GAP_INTERVALS: f64 = 5.0;
    /// Doubt in a canary or an origin grows no further, so that three successes end it.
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
    /// The same for the control. It is short, so that one old result does not speak for the origin.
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
}

/// How far a vantage is trusted. Guarded by the `probes` section of the estimation benchmark.
pub mod vantages {
    use crate::types::time::Span;

    /// The share of wrong results that a new vantage is assumed to give.
    pub const PRIOR_NOISE_SHARE: f64 = 0.05;
    /// What that assumption is worth: one round of a small pool does not overturn it.
    pub const PRIOR_NOISE_RESULTS: f64 = 40.0;
    /// What noise is averaged over: enough to measure a few percent.
    pub const NOISE_MEMORY_RESULTS: f64 = 1000.0;
    /// No vantage counts as cleaner, because its errors come in runs.
    pub const LEAST_NOISE_SHARE: f64 = 0.02;
    /// None counts as noisier, so that its results always weigh something.
    pub const MOST_NOISE_SHARE: f64 = 0.3;
    /// The evidence from failed canaries that marks a vantage as faulty: four or five in a row.
    pub const FAULT_LOG_ODDS: f64 = 13.0;
    /// Without canaries, the units that a vantage must fail alone to be faulty. Fewer could be real
    /// blocks on its network.
    pub const LONE_FAILURE_UNITS: u32 = 4;
    /// Those count only while it reaches less than this share of live units.
    pub const FAILING_SUCCESS_SHARE: f64 = 0.3;
    /// They are forgotten once it reaches more than this share. The gap prevents flapping.
    pub const WORKING_SUCCESS_SHARE: f64 = 0.5;
    /// What that share is averaged over: a round or two of a small pool.
    pub const SUCCESS_MEMORY_RESULTS: f64 = 16.0;
    /// The interval assumed for a canary that has been probed once, so that it speaks for about an
    /// hour.
    pub const UNKNOWN_CANARY_INTERVAL: Span = Span::minutes(20);
    /// A vantage that has sent nothing for this long has been taken away. Most shutdowns are
    /// shorter.
    pub const GONE_AFTER: Span = Span::days(7);
}

/// How rates follow events. Guarded by the `accuracy`, `detection` and `bursts` sections of the
/// estimation benchmark.
pub mod rates {
    use crate::monitor::estimate::Jumps;
    use crate::types::time::Span;

    /// At least this many units, and this share of the pool.
    pub struct Portion {
        pub units: u32,
        pub share: f64,
    }

    /// The mean size of most jumps of a rate. Jumps to any rate at all would read a lull as a
    /// collapse.
    pub const USUAL_JUMP_E_FOLDS: f64 = 1.0;
    /// The shape of their gamma distribution. It is narrow, because small jumps cannot be told from
    /// noise.
    pub const USUAL_JUMP_SHAPE: usize = 12;
    /// The share of jumps that may have any size, so that a collapse is believed in time.
    pub const WILD_JUMP_SHARE: f64 = 0.1;
    /// The mean of their exponential distribution.
    pub const WILD_JUMP_E_FOLDS: f64 = 1.5;
    /// How far a declared rate is usually off. It is worth about 16 events.
    pub const DECLARED_SPREAD_E_FOLDS: f64 = 0.25;
    /// The chances that a declared rate is plain wrong, so that evidence can overrule it.
    pub const DECLARED_JUMPS: Jumps = Jumps { up: 0.02, down: 0.02 };
    /// Events of one instant add to the chance of a jump only up to this many, which keeps it
    /// small.
    pub const MOST_JUMP_EVENTS: f64 = 10.0;
    /// A censor's surge matters more than its lull, so the filter is readier for one.
    pub const BURN_JUMPS: Jumps = Jumps { up: 0.0035, down: 0.001 };
    /// Minters break more often than they speed up.
    pub const MINT_JUMPS: Jumps = Jumps { up: 0.001, down: 0.006 };
    /// Operators start retiring units as readily as they stop.
    pub const RETIRE_JUMPS: Jumps = Jumps { up: 0.005, down: 0.005 };
    /// The separate occasions of loss that it takes to speak of a rate, so that one burst is none.
    pub const LEAST_OCCASIONS: u32 = 4;
    /// Bursts raise the chance of a jump at most this many times, or every large one would be a
    /// jump.
    pub const MOST_JUMP_DISPERSION: f64 = 4.0;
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
    /// But a sitting lasts no longer than this.
    pub const LONGEST_SITTING: Span = Span::hours(1);
    /// Before any loss, mints this close together are a script that fills the pool, and not the
    /// minter's pace.
    pub const FIRST_FILLING: Span = Span::minutes(1);
    /// Burns this far apart may be one burst, found in two rounds of probes.
    pub const BURST_PROBE_INTERVALS: f64 = 1.5;
    /// Reported burns this far apart are one burst. One burn in a hundred is that close by chance.
    pub const BURST_BURN_INTERVALS: f64 = 0.01;
    /// But never further apart than this: a script needs no longer to report a burst.
    pub const LONGEST_REPORTED_BURST: Span = Span::minutes(1);
    /// And this far while the burn rate is unknown, and could be very high.
    pub const FIRST_REPORTED_BURST: Span = Span::millis(100);
    /// A burst of either size is a mass burn. In a large pool a smaller share is already a crisis.
    pub const MASS_BURNS: [Portion; 2] =
        [Portion { units: 3, share: 0.4 }, Portion { units: 10, share: 0.25 }];
    /// How far it must also exceed the burns that share a round of probes by chance.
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
    /// The same for each single size, once bursts are believed.
    pub const SIZE_ERRORS: f64 = 2.0;
    /// The published sizes are replaced when their mean has moved by this much. Each change means
    /// solving for β* again.
    pub const MEAN_DRIFT_SHARE: f64 = 0.05;
    /// Or when their dispersion has, which is the noisier figure.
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
    /// It is, once the others have each had this many events, which chance does not explain.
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
    /// What it takes to speak of their variance.
    pub const LEAST_BINS: u32 = 10;
    /// What that variance is averaged over, which gives it to about 25%.
    pub const MEMORY_BINS: u32 = 40;
    /// A unit that burns younger than this may have been found through its mint. Certificate logs
    /// take minutes to hours.
    pub const NEW_UNIT: Span = Span::hours(6);
    /// The burns that it takes to say so of a pool.
    pub const LEAST_LIFETIMES: u32 = 12;
    /// The burns that this looks back over, so that a mended leak soon shows.
    pub const MEMORY_LIFETIMES: u32 = 30;
    /// The share of them that must look that way. A censor that picks at random is far below it.
    pub const TIED_SHARE: f64 = 0.8;
    /// A unit that burns under this share of the pool's mean age was singled out.
    pub const SINGLED_OUT_AGE_SHARE: f64 = 0.25;
    /// Lifetimes are regular if their mean square is under this many squared means. Random ones
    /// give 2.
    pub const REGULAR_MEAN_SQUARE: f64 = 1.25;
    /// Lifetimes shorter than this leave a drained pool empty whatever it mints.
    pub const FLEETING_MINT_INTERVALS: f64 = 0.25;
    /// How far back observed availability looks.
    pub const OBSERVED_WINDOW: Span = Span::days(30);
    /// It looks back at least this far, where sessions are very long.
    pub const OBSERVED_SESSIONS: f64 = 10.0;
    /// Outages less than this far apart have one cause.
    pub const ONE_SPELL: Span = Span::hours(12);
    /// Outages that kept coming back have ended once they have stayed away for this many times
    /// their longest gap.
    pub const STAYED_AWAY_TIMES: f64 = 2.0;
    /// A unit that is reported as burned this soon after its mint never worked.
    pub const ON_ARRIVAL: Span = Span::minutes(5);
    /// With probes it may be this much later, which is its first round.
    pub const ON_ARRIVAL_PROBE_INTERVALS: f64 = 1.5;
    /// It takes this many such units in a row, under one parent, to say that the parent is blocked.
    pub const LEAST_DEAD_UNITS: u32 = 3;
    /// And the chance that the censor took them at its usual pace must be under this.
    pub const DEAD_BY_CHANCE: f64 = 1e-4;
    /// A new unit has worked once it has lived this many times as long as one that is dead on
    /// arrival, since a burn takes some rounds to confirm.
    pub const TESTED_TIMES: f64 = 4.0;
    /// And at least this long.
    pub const TESTED_WITHIN: Span = Span::hours(1);
    /// The model is at fault when counts vary, or sessions fail, this many times more than it says.
    /// Chance alone reaches 2.
    pub const MISFIT_TIMES: f64 = 3.0;
    /// The outages that it takes to say so: one or two can be bad luck.
    pub const LEAST_OUTAGES: usize = 3;
    /// And the length of record that it takes.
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
    /// `MintingBehindBurn`, with the same trade.
    pub const BEHIND: Band = Band { raise: 0.9, clear: 0.3 };
    /// A pool must be this short before its minting is said to be behind.
    pub const SHORT_UNITS: u32 = 3;
    /// And short by this share of its buffer, since a large pool always lacks a few.
    pub const SHORT_SHARE: f64 = 0.04;
    /// Until it has had this many losses, one run of bad luck is a large share of the evidence on a
    /// pool.
    pub const NEW_POOL_LOSSES: u64 = 25;
    /// So until then, the alerts about rates need this chance.
    pub const NEW_POOL_CHANCE: f64 = 0.98;
    /// In a pipeline that loses units more often than this, the odds that raise an alert about rates
    /// grow with the losses. That keeps false alarms about as rare by the month.
    pub const BUSY_LOSS_INTERVAL: Span = Span::hours(1);
    /// They grow at most this many times, so that a real surge is still called in time.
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
    /// For this long it stays until the pool is restocked. After that half way will do, since the
    /// pool may have been cut on purpose.
    pub const MASS_BURN_FULL_RESTOCK: Span = Span::hours(24);
    /// An alert about rates that comes back within this long is flapping. Estimates drift slowly.
    pub const RATE_RELAPSE: Span = Span::hours(24);
    /// The same for the other alerts, whose causes come and go faster.
    pub const OTHER_RELAPSE: Span = Span::hours(3);
    /// A flapping alert must stay clear for this long to resolve, and twice as long with each
    /// relapse.
    pub const SHORTEST_HOLD: Span = Span::hours(1);
    /// But no longer than this, so that it resolves within a day of its cause.
    pub const LONGEST_HOLD: Span = Span::hours(16);
    /// An alert that comes back within this many of its holds is still flapping.
    pub const RELAPSE_HOLDS: f64 = 3.0;
    /// While nothing happens, the next evaluation comes after this share of the quiet time so far.
    /// A long quiet time then takes few.
    pub const EVALUATE_QUIET_SHARE: f64 = 0.15;
    /// But never sooner than this, since the estimates hardly move in less.
    pub const EVALUATE_LOSS_INTERVALS: f64 = 0.15;
    /// It comes this many times later while `MintingBehindBurn` is firing for a short pool.
    pub const EVALUATE_TOLD_TIMES: f64 = 8.0;
}

/// When β* is solved again for the alerts. Guarded by the `deployments` and `real` sections of the
/// estimation benchmark.
pub mod frontier {
    /// Whatever the margin, once this share of the pool's burns is new. That keeps its chart current.
    pub const STALE_SHARE: f64 = 0.1;
    /// Or once this many are.
    pub const STALE_BURNS: f64 = 500.0;
    /// And when the buffer, the bursts, the concurrency or a calendar has changed this much.
    pub const DRIFT_TIMES: f64 = 1.25;
    /// How far smaller changes than that can move β*.
    pub const MARGIN_TIMES: f64 = 1.5;
    /// Retirements of more than this share of the bearable burns can move it further.
    pub const RETIRED_SHARE: f64 = 0.2;
}

/// How calendars, concurrency and quotas are learned. Guarded by the `deployments` section of the
/// estimation benchmark, and by `detection`, in which there are none to find.
pub mod habits {
    use crate::types::time::Span;

    /// The changes that habits are learned from. That is two weeks of a pool with 150 burns a day.
    pub const LOGGED_STEPS: usize = 4096;
    /// They are learned again when this share of the events is new, so that the cost per event
    /// stays flat.
    pub const RELEARN_SHARE: f64 = 0.06;
    /// Under new habits a rate is estimated again from this many events, which is about what its
    /// filter remembers.
    pub const REPLAYED_EVENTS: usize = 300;
    /// Known habits are kept until others are this much likelier, so that they do not flicker.
    pub const CHANGE_LOG_ODDS: f64 = 3.0;
    /// A calendar's resolution. It is fine enough to tell a run from working hours.
    pub const FINEST_SHIFT: Span = Span::minutes(5);
    /// How often a period must have been seen.
    pub const LEAST_PERIODS: f64 = 1.8;
    /// What the first stretch of a calendar must gain. The best of all stretches gains about 6 by
    /// chance.
    pub const CALENDAR_LOG_ODDS: f64 = 12.0;
    /// A pattern of days with none of hours must gain this many times as much. It is rare, and a few
    /// weeks can show one by chance.
    pub const DAYS_ALONE_DOUBT_TIMES: f64 = 1.5;
    /// What each further stretch must gain. A needless one does less harm than a needless calendar.
    pub const SHIFT_LOG_ODDS: f64 = 8.0;
    /// A job that runs more often is as good as steady.
    pub const SHORTEST_BEAT: Span = Span::minutes(30);
    /// One that runs less often would take years to show.
    pub const LONGEST_BEAT: Span = Span::days(35);
    /// How far from its beat a run may come.
    pub const BEAT_JITTER_SHARE: f64 = 0.15;
    /// The share of runs that must be that close, which leaves room for mints by hand.
    pub const ON_BEAT_SHARE: f64 = 0.7;
    /// The longest window that can be one of a minter's runs, with their jitter.
    pub const LONGEST_MINT_RUN: Span = Span::hours(4);
    /// The same for a censor. A longer batch gives the minter time to answer.
    pub const LONGEST_BURN_RUN: Span = Span::hours(1);
    /// Runs take up at most this share of the time.
    pub const RUN_TIME_SHARE: f64 = 0.2;
    /// And they do at least this share of the work.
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
    /// Where more than this share are, the minter is mostly instant and now and then slow.
    pub const ERRATIC_SHARE: f64 = 0.25;
    /// It takes this many to say so.
    pub const LEAST_INSTANT_MINTS: f64 = 6.0;
    /// What it takes to believe in more than one worker, and again in a limit to them.
    pub const CONCURRENCY_LOG_ODDS: f64 = 4.0;
    /// Waits are regular if their variance is under this many squared means. Random ones give 1.
    pub const REGULAR_VARIATION: f64 = 0.33;
    /// What it takes to say so. Fewer random waits are that alike by chance now and then.
    pub const LEAST_REGULAR_WAITS: usize = 40;
    /// The share of the longest waits that are left out of it.
    pub const STALLED_SHARE: f64 = 0.02;
    /// Mints that always come this soon after their loss are replacements, and no runs.
    pub const PROMPT_RUN_INTERVALS: f64 = 0.4;
    /// A lower concurrency is taken if it cuts the spread of regular waits to this share.
    pub const MORE_ALIKE_SHARE: f64 = 0.8;
    /// It is looked for up to this. With more workers, the likelihood is sharp enough.
    pub const MOST_REGULAR_WORKERS: usize = 12;
    /// The quantile of waits that is the minter's own, under a quota with a set renewal.
    pub const USUAL_WAIT_SHARE: f64 = 0.5;
    /// The same under a rolling one.
    pub const QUICK_WAIT_SHARE: f64 = 0.1;
    /// A minter resumes within this many of its own waits after a quota is renewed. A pause is
    /// twice as long.
    pub const RESUME_WAITS: f64 = 4.0;
    /// The pauses that it takes to believe in a quota, and twice as many for one with no set
    /// renewal.
    pub const LEAST_PAUSES: usize = 2;
    /// How far the mints of two periods may differ and still show one quota.
    pub const QUOTA_LEEWAY_SHARE: f64 = 0.03;
    /// A quota with no set renewal must explain this share of the pauses since its first.
    pub const EXPLAINED_PAUSES_SHARE: f64 = 0.7;
}

/// When a replacement is overdue. Guarded by the `deployments`, `detection` and `real` sections of
/// the estimation benchmark.
pub mod waits {
    use crate::types::time::Span;

    /// The minter's record. It is long enough to hold its rare slow days.
    pub const MEMORY_WAITS: usize = 200;
    /// The shortest record that says anything.
    pub const LEAST_WAITS: usize = 3;
    /// From this many on, the record takes the place of a declared lead time.
    pub const TRUSTED_WAITS: usize = 10;
    /// Until then, a wait is overdue after this many of those.
    pub const DECLARED_LEAD_TIMES: f64 = 3.0;
    /// How far out a regular minter's wait is overdue: one in 2,000.
    pub const REGULAR_DEVIATIONS: f64 = 3.3;
    /// Up to this much further for a random one, whose stalls the rate filter already calls.
    pub const RANDOM_EXTRA_DEVIATIONS: f64 = 1.7;
    /// A record is taken to be this many standard errors more random than it looks.
    pub const RANDOMNESS_ERRORS: f64 = 1.0;
    /// While the pool is far short, a minter with few losses is given less: so much that one healthy
    /// wait in this time is longer.
    pub const PRESSING_ONCE_IN: Span = Span::days(60);
    /// But never less than this: one in 50.
    pub const LEAST_PRESSING_DEVIATIONS: f64 = 2.05;
    /// The share of that which the second oldest unit in hand is given, and the third and the fourth.
    /// Several waits that are all long are as rare as one that is very long.
    pub const PRESSING_SHARES: [f64; 4] = [1.0, 0.65, 0.45, 0.3];
    /// No wait is overdue under this many usual ones, however regular those are.
    pub const LEAST_OVERDUE_TIMES: f64 = 1.5;
    /// Nor under this many times the second longest on record.
    pub const RECORD_TIMES: f64 = 1.1;
    /// The longest on record counts for at most this many times the second longest.
    pub const HOLIDAY_TIMES: f64 = 3.0;
    /// Waits count as erratic by as much as their variance exceeds this many squared means. Random
    /// ones give 1, and a minter that has just slowed down about 2.
    pub const ERRATIC_VARIANCE_TIMES: f64 = 2.0;
    /// But by no more than this, so that a lasting change of speed still shows.
    pub const MOST_DISPERSION: f64 = 12.0;
    /// Once a stall is over, no wait in it counts for more than this many overdue ones. It says
    /// little about the minter's speed.
    pub const STALL_TIMES: f64 = 2.0;
    /// A batch of mints is taken to be at most this large, so that the one that ends a stall does
    /// not drown those after it.
    pub const LARGEST_BATCH: u32 = 8;
    /// No wait is overdue under this, since nobody should be called for less.
    pub const SHORTEST_OVERDUE: Span = Span::minutes(30);
    /// A run is missed this long after its window.
    pub const LATE_RUN_INTERVALS: f64 = 0.05;
    /// While few units are missing, a loss this shortly before a run may wait for the next.
    pub const RUN_NOTICE_INTERVALS: f64 = 0.5;
    /// A minter has stalled only if it has also minted nothing else for this share of an overdue
    /// wait.
    pub const QUIET_SHARE: f64 = 0.5;
    /// And only while this share of the buffer is missing, since a large pool always has a
    /// straggler.
    pub const NOTABLE_SHARE: f64 = 0.04;
    /// While less than this share is missing, there is time to be surer.
    pub const URGENT_SHARE: f64 = 0.33;
    /// A regular minter's wait may then be this many times as long.
    pub const PATIENCE_TIMES: f64 = 2.0;
    /// The same for one site, whose replacement may be overtaken by others'.
    pub const SITE_PATIENCE_TIMES: f64 = 1.5;
    /// A site also waits for the units ahead of it, but for at most this many of the minter's
    /// turns.
    pub const MOST_TURNS: u32 = 4;
}

/// Blocks that lift by themselves. Guarded by the `deployments` section of the estimation
/// benchmark, and by `tests/passing.rs`.
pub mod passing {
    use crate::types::time::Span;

    /// A block that lifts later than this has had to be replaced, and counts as lasting.
    pub const LONGEST: Span = Span::days(7);
    /// It takes this many blocks to make a habit. One that lifts may be a mistake that was put right.
    pub const LEAST_BLOCKS: u32 = 3;
    /// The time that they hold units is a share of at least this. A young pool's first blocks would
    /// otherwise seem to fill its days.
    pub const LEAST_TIME: Span = Span::days(7);
    /// What their share and length are averaged over.
    pub const MEMORY_BLOCKS: u32 = 60;
    /// What the time that they hold units is averaged over: long enough for a season of matches.
    pub const MEMORY: Span = Span::days(90);
    /// That is published again when it has moved by this much. Each change means solving for β*
    /// again.
    pub const DRIFT_SHARE: f64 = 0.15;
    /// Where at least this share of blocks lift, a new one is expected to.
    pub const EXPECTED_SHARE: f64 = 0.5;
    /// Where they lift within this long, little is lost by waiting to see.
    pub const BRIEF: Span = Span::hours(12);
    /// So a new one is then expected to lift from this share on.
    pub const BRIEF_EXPECTED_SHARE: f64 = 0.15;
    /// Where at least this share do, an operator may wait to see, and that is no stall.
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
