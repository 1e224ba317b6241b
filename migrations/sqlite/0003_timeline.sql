-- For an adoption with no id and no time, a hash of its unit. It repeats only the unit's latest listing.
ALTER TABLE identities ADD COLUMN subject BIGINT NOT NULL DEFAULT 0;
CREATE INDEX identities_by_subject ON identities (subject) WHERE subject <> 0;

-- The events that have been taken back, with the commit that did it.
CREATE TABLE undone (
    event TEXT PRIMARY KEY,
    time  BIGINT NOT NULL,
    seq   BIGINT NOT NULL
);
CREATE INDEX undone_by_time ON undone (time);

-- The timeline, in the order that things became known. Rows are never taken out.
CREATE TABLE changes (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    pool      TEXT NOT NULL,
    unit      TEXT NOT NULL,
    -- When the events first showed it.
    confirmed BIGINT NOT NULL,
    -- 1 while the monitor still holds it to be true.
    stands    BIGINT NOT NULL,
    -- 1 for a block or a recovery that is news, and not history.
    news      BIGINT NOT NULL,
    body      TEXT NOT NULL
);
CREATE INDEX changes_by_time ON changes (confirmed);
CREATE INDEX changes_by_unit ON changes (unit, id);
CREATE INDEX changes_by_pool ON changes (pool, id);
CREATE INDEX changes_that_are_news ON changes (id) WHERE news = 1;
