//! The files in `migrations/`, compiled in.
//!
//! They are listed here because sqlx's `migrate!` macro would build SQLite and the TLS library a
//! second time, for the compiler's own use.

use sqlx::SqlStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

use crate::config::Location;

/// One version of the schema, in both dialects.
struct Schema {
    version: i64,
    description: &'static str,
    sqlite: &'static str,
    postgres: &'static str,
}

const SCHEMAS: &[Schema] = &[
    Schema {
        version: 1,
        description: "initial",
        sqlite: include_str!("../../migrations/sqlite/0001_initial.sql"),
        postgres: include_str!("../../migrations/postgres/0001_initial.sql"),
    },
    Schema {
        version: 2,
        description: "conclusions",
        sqlite: include_str!("../../migrations/sqlite/0002_conclusions.sql"),
        postgres: include_str!("../../migrations/postgres/0002_conclusions.sql"),
    },
    Schema {
        version: 3,
        description: "timeline",
        sqlite: include_str!("../../migrations/sqlite/0003_timeline.sql"),
        postgres: include_str!("../../migrations/postgres/0003_timeline.sql"),
    },
    Schema {
        version: 4,
        description: "probe ids",
        sqlite: include_str!("../../migrations/sqlite/0004_probe_ids.sql"),
        postgres: include_str!("../../migrations/postgres/0004_probe_ids.sql"),
    },
    Schema {
        version: 5,
        description: "origins",
        sqlite: include_str!("../../migrations/sqlite/0005_origins.sql"),
        postgres: include_str!("../../migrations/postgres/0005_origins.sql"),
    },
];

pub fn migrator(location: &Location) -> Migrator {
    let migration = |schema: &Schema| {
        let sql = SqlStr::from_static(match location {
            Location::Sqlite(_) => schema.sqlite,
            Location::Postgres(_) => schema.postgres,
        });
        Migration::new(schema.version, schema.description.into(), MigrationType::Simple, sql, false)
    };
    Migrator::with_migrations(SCHEMAS.iter().map(migration).collect())
}
