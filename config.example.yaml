# burnwatch runs with no config at all. The values here are the defaults, unless a comment says
# otherwise. Lines that start with "#-" are settings that are off. Unknown keys are errors.
#
# Any secret (the database, a token, a URL) can be written in place, as {file: PATH} or as
# {env: NAME}. Check a file with `burnwatch check-config FILE`, and reload it with SIGHUP. A reload
# reads secret files again, but cannot see a new value of a variable: that takes a restart.
# Relative paths start from the working folder.

listen: 127.0.0.1:9718
database: sqlite://burnwatch.db # or postgres://user:password@db.example/burnwatch
evaluate_every: 15s # how often alerts are handed to receivers
#- external_url: https://burnwatch.example/ # linked from notifications

# Names that are never blocked. If a vantage fails these, the fault is the vantage's. Without
# one, a region's only vantage cannot tell going offline from a block of everything.
#- canaries: [canary.example]

# A pool that is not listed here is made on first use, with the defaults.
pools:
  - name: news
    regions: [IR] # default: [all], one region that takes every probe but the control's
    buffer: 8 # the target size; a buffer event overrides it; default: inferred
    alpha: 0.95 # this share of sessions must stay reachable throughout
    session: 30m
    # All of this is learned. Declare what you know, and it holds from the first day.
    #- minter:
    #-   lead_time: 2h # the working time that one replacement takes; evidence can overrule it
    #-   concurrency: 3 # the units that it works on at once, or mints in one run
    #-   calendar: Mon-Fri 09:00-17:00 +03:30 # or always, daily 03:00, every 6h
    #-   quota: 50/week
    #- censor: {calendar: always, burst: 1}
    #- mint_capacity: 24/day # in place of a lead time
    model: constant # or per_unit, or providers: see docs/model.md
    unit: host # or what else the censor blocks in one go: registrable_domain, or host_port
    horizon: 24h # how far ahead the chance of running dry looks
    confirm_after: 2m # a failure in the region must last this long to be a block
    takedown_after: 1h # a failure from the control too must last this long to be a takedown
    silence_after: 15m # the shortest pause in probes that is silence
    #- uncovered_after: 30m # how long a site may be dark; default: as long as a usual replacement
    # Only if you rotate IP addresses too. Without this or `address` events, they are taken to work.
    #- address: {endpoints: 24, rotation: 60s, discovery: 30s}
    #- prices: {per_mint: 0.01, per_unit_day: 0.002} # for the planner, and each provider's cost
    #- provider_prices: {fastly: {per_unit_day: 0.01}} # where a provider's differ

# Pools that are wound down or were a slip. They are not shown, but keep all that they knew.
#- closed_pools: [old]

# Where to fetch events from. docs/sources.md has a recipe and every key for each kind.
#- sources:
#-   - {name: mirrors, kind: inventory, path: mirrors.txt, pool: news}
#-   - {name: tehran-1, kind: blackbox, url: "http://tehran-1.example:9115", region: IR}
#-   - {name: gatus, kind: prometheus, url: "http://127.0.0.1:9090", preset: gatus, region: IR}
#-   - {name: ooni, kind: ooni, pools: [news]}
# Metrics to take from Prometheus remote write, besides probe_success.
#- remote_write:
#-   - {preset: gatus, region: IR, names: {mirror-a: m1.example}}
service_discovery: false # true serves unit names at /api/v1/targets

# Where to send alerts. docs/notifications.md has every kind and key.
#- receivers:
#-   - {name: ops, kind: webhook, url: "http://127.0.0.1:9000/hook"}
#-   - name: chat
#-     kind: slack
#-     url: {file: /etc/burnwatch/slack-url}
#-     min_severity: critical
#-     remind_every: 4h
#-     blocks: true # also each block and recovery
#- heartbeat: {url: "https://deadman.example/ping/1234", every: 1m}

# With tokens, only /healthz, /readyz and the page's own files need none. Listening beyond
# loopback without them is refused, unless allow_unauthenticated is true.
#- auth:
#-   tokens:
#-     - {token: {file: /etc/burnwatch/admin-token}, role: admin}
#-     - {token: {file: /etc/burnwatch/read-token}, role: read}
#-     - {token: {file: /etc/burnwatch/scrape-token}, role: metrics}
#-     - {token: {file: /etc/burnwatch/minter-token}, role: ingest}
#-     - {token: {file: /etc/burnwatch/tehran-token}, role: probe, vantage: tehran-1, region: IR}
#-   allow_unauthenticated: false
#-   hosts: [burnwatch.example] # without tokens: the names that the daemon is reached by
#- tls: {cert: /etc/burnwatch/cert.pem, key: /etc/burnwatch/key.pem}

retention:
  probes: 14d # how long raw probes are kept, and how late one may arrive
  sweep_every: 1h

log:
  format: text # or json
  level: info # or error, warn, debug
