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
    /// Operators start retiring units as readily as they stop.
    pub const RETIRE_JUMPS: Jumps = Jumps { up: 0.005, down: 0.005 };
    /// The separate occasions of loss that it takes to speak of a rate, so that one burst is none.
    pub const LEAST_OCCASIONS: u32 = 4;
    /// Bursts raise the chance of a jump at most this many times, or every large one would be a
    /// jump.
    pub const MOST_JUMP_DISPERSION: f64 = 4.0;
    /// What the time between losses is averaged over. Only its size matters.
    pub const LOSS_INTERVAL_MEMORY_LOSSES: u32 = 20;
    /// What the size of a batch of retirements is averaged over.
    pub const BATCH_MEMORY_BATCHES: u32 = 30;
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
    /// `PoolRunningDry`. The band is wide because every burn and mint moves the forecast.
    pub const DRY: Band = Band { raise: 0.75, clear: 0.2 };
    /// A pool with more than this share of its buffer is not running dry, however fast it is
    /// falling.
    pub const DRY_SHARE: f64 = 0.75;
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
}
