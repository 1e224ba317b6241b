//! Advice that starts from where sessions are lost, and says what the remedy would have given.

use super::{LostTo, Outlook, Record};
use crate::model::set_up::SetUp;
use crate::model::world::Sites;
use crate::types::words::{counted, percent, stretch};

/// A change in words, and the set-up that it gives.
type Remedy = Option<(String, SetUp)>;

impl Outlook {
    /// "You lose most sessions while a block goes unnoticed. Noticing within 2 hours would have kept
    /// 95.8% of the last 90 days; more spares would not help."
    pub(super) fn advise(&self, today: &SetUp, record: &Record) -> Option<String> {
        let LostTo { noticing, releasing, no_spare, cut_short, passing_blocks, addresses } =
            self.lost_to?;
        let world = &today.operation.world;
        let has_shelf = world.spares > 0 || world.sites.is_some();
        let notice = self
            .notice
            .ok()
            .map(|delay| (format!("Noticing within {delay}"), today.noticing_in(delay)));
        let release = self
            .release
            .ok()
            .map(|delay| (format!("Releasing it within {delay}"), today.releasing_in(delay)));
        let spares = (self.needs.spares.ok().filter(|_| has_shelf)).map(|spares| {
            (format!("Holding {}", counted(spares, "spare")), today.with_spares(spares))
        });
        let retiring = self.retire_after.ok().map(|age| {
            let words = format!("Ordering each name's successor at an age of {age}");
            (words, SetUp { retire_after: Some(age), ..today.clone() })
        });
        let units = self.more_units(today, record);
        let waiting = if has_shelf {
            "while no spare is ready"
        } else {
            "while replacements are being minted"
        };
        let causes = [
            (noticing, "while a block goes unnoticed", vec![&notice, &retiring, &units]),
            (releasing, "while a spare waits to be released", vec![&release, &retiring, &units]),
            (no_spare, waiting, vec![&spares, &retiring, &units]),
            (
                cut_short,
                "because their only name is blocked while they last",
                vec![&retiring, &units],
            ),
            (passing_blocks, "to blocks that lift by themselves", vec![&units]),
            (addresses, "while every address is blocked", vec![]),
        ];
        let (_, cause, own) = causes.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        let Some((change, changed)) =
            own.into_iter().chain([&notice, &release, &spares, &units]).flatten().next()
        else {
            return Some(format!("You lose most sessions {cause}."));
        };
        let no_help = if has_shelf && self.needs.spares.is_err() {
            "; more spares would not help"
        } else {
            ""
        };
        let (kept, length) = (percent(record.kept_under(changed)), stretch(record.length()));
        Some(format!(
            "You lose most sessions {cause}. {change} would have kept {kept} of the last {length}{no_help}."
        ))
    }

    fn more_units(&self, today: &SetUp, record: &Record) -> Remedy {
        let (buffer, operation) = (self.needs.buffer.ok()?, &today.operation);
        let changed = today.with_buffer(buffer);
        let is_second = |sites: &Sites| sites.units(changed.operation.serving()) <= 2 * sites.count;
        let more = buffer.saturating_sub(operation.buffer);
        let words = match operation.world.sites.filter(is_second) {
            Some(_) if record.sites.iter().any(|site| site.burns > 0) => {
                format!(
                    "Keeping {buffer} units, with a second name for the {} blocked most,",
                    counted(more, "site")
                )
            }
            Some(_) => format!(
                "Keeping {buffer} units, with a second name for {},",
                counted(more, "more site")
            ),
            None => format!("Keeping {buffer} units"),
        };
        Some((words, changed))
    }
}
