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
    #-   calendar: Mon-Fri 09:00-17:00 Asia/Tehran # or always, daily 03:00 +01:00, every 6h
    #-   quota: 50/week # or 50/week refilling, if it comes back one mint at a time
    #- censor: {calendar: always, burst: 1}
    #- notice: 30m # from a block until its replacement is ordered
    #- release: 10m # from then until a spare serves
    #- mint_capacity: 24/day # in place of a lead time
    model: auto # or constant, per_unit or providers: see docs/model.md
    unit: host # or what else the censor blocks in one go: registrable_domain, or host_port
    #- rotation: {mints_per_hour: 10, retire_after: 3d} # for `burnwatch rotate`: see docs/rotation.md
    site_labels: false # true labels alerts about sites, and a metric, by site
    horizon: 24h # how far ahead the chance of running dry looks
    probe: {by: https} # for burnwatch's own probers; also port, path and text: see docs/vantages.md
    blocked_when: most_fail # or any_fails, to take one vantage's word for a block
    traffic: suspect # what a collapse in visits is: suspect, burn or off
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

# Where to fetch events from. docs/sources.md has a recipe for each kind. All take `every`, and
# those that fetch a URL take `timeout`, `proxy` and `headers`. All of those but OONI take a bearer
# `token`. For basic authentication, put the user and password in the URL.
#- sources:
#-   - name: mirrors
#-     kind: inventory
#-     path: mirrors.txt # or url
#-     pool: news # default: the only one
#-     format: lines # default: detected. For other JSON or YAML, give a JSONPath as `select`
#-     unit_from: address # or name, where names share a CDN's address: the one in TLS or the Host header.
#-     # A borrowed name, such as REALITY's, never counts.
#-     removal: retire # or burn: what it means when a name leaves the list
#-     grace: 15m # how long, and for two polls, it must be missing. The event is dated to when it left
#-     mass_grace: 6h # the same, when five names and a fifth of the list go at once
#-     buffer_from_sites: false # true sets the buffer to the number of listed sites
#-     probe: true # false for a list of reserves
#-     every: 1m
#-     timeout: 30s
#-   # The daemon's own prober. It also takes `name`, `pools`, and as keys the flags that
#-   # `burnwatch check` has for the network.
#-   - {kind: builtin, region: control, every: 5m}
#-   - name: tehran-1
#-     kind: blackbox
#-     url: http://tehran-1.example:9115
#-     region: IR # required
#-     pools: [news] # default: those watched in its region
#-     module: http_2xx
#-     target: https://{unit}/ # a path goes here, and a port unless the pool has `unit: host_port`
#-     concurrency: 8 # probes start at random within the first quarter of a round
#-     every: 5m # a round that takes longer gives a warning
#-     timeout: 15s # the exporter is told to give up before this
#-   - name: gatus
#-     kind: prometheus
#-     url: http://127.0.0.1:9090
#-     headers: {X-Scope-OrgID: news} # as for Mimir's tenant; default: none
#-     preset: gatus # or blackbox, the default; uptime_kuma, visits or outline
#-     metric: gatus_results_total{group="mirrors"} # a series selector; default: the preset's
#-     # The labels that hold these. Series that differ only in `replica` are one. By default that is
#-     # any of replica, prometheus_replica and __replica__.
#-     labels: {unit: name, vantage: vantage, region: region, replica: replica}
#-     names: {mirror-a: m1.example} # the host for each value of the unit label that is not one
#-     vantage: gatus # for series without the label; default: the source's name
#-     region: IR # for all series; or if `labels.region` is set, for those without that label
#-     check_interval: 1m # if the check runs less often than it is scraped; default: 1m for Uptime Kuma
#-     backfill: 24h # how far back the first poll reads
#-     overlap: 20m # and each later one, for samples that reach Prometheus late
#-     every: 1m
#-     timeout: 30s
#-   - name: ooni
#-     kind: ooni
#-     pools: [news] # required
#-     regions: [IR] # default: the pools' own
#-     backfill: 7d
#-     overlap: 6h # for late uploads
#-     pause: 6s # between requests
#-     every: 30m
#-     timeout: 60s # `url` can name another server than OONI's API
# Metrics to take from Prometheus remote write, besides probe_success. Each rule takes the keys of a
# Prometheus source from `preset` to `check_interval`. The first whose `metric` matches applies, and
# that may use only = and !=. A rule for probe_success replaces the built-in one.
#- remote_write:
#-   - {preset: gatus, region: IR, names: {mirror-a: m1.example}}
service_discovery: false # true serves unit names at /api/v1/targets

# The way in for machines that run `burnwatch vantage`: see docs/vantages.md.
#- vantages:
#-   listen: ":9719" # it serves only vantages, so the API can stay on loopback
#-   urls: ["https://203.0.113.7:9719"] # where they reach it. Add relays that pass TCP on, in case one is blocked
#-   fronts: [] # URLs of a reverse proxy or CDN with a public certificate. It sees the names
#-   every: 5m # how often each name is probed
#-   lapse_after: 7d # one that has sent no results for this long gets no more names

# Where to send alerts. docs/notifications.md has every kind.
#- receivers:
#-   - name: ops
#-     kind: webhook
#-     url: http://127.0.0.1:9000/hook
#-     token: {file: /etc/burnwatch/hook-token} # a bearer token, also for Alertmanager and ntfy
#-     hmac_secret: {file: /etc/burnwatch/hook-secret} # adds X-Burnwatch-Signature: sha256=HEX, the body's HMAC
#-     proxy: socks5h://127.0.0.1:9050 # or http://. Default: HTTPS_PROXY or HTTP_PROXY, else ALL_PROXY
#-     timeout: 10s
#-   - name: chat
#-     kind: slack
#-     url: {file: /etc/burnwatch/slack-url}
#-     pools: [news] # default: all
#-     min_severity: critical # default: warning
#-     remind_every: 4h # repeats what is still firing; default: never
#-     blocks: true # also each block, suspicion and recovery; default: false
#-     # true names the unit of each block, and in an alert up to 20 that burned everywhere in the last
#-     # day. Webhooks get those as the list `units`.
#-     include_units: false
#- heartbeat: {url: "https://deadman.example/ping/1234", every: 1m}

# With tokens, only /healthz, /readyz and the page's own files need none. Listening beyond
# loopback without them is refused, unless allow_unauthenticated is true.
#- auth:
#-   tokens:
#-     - {token: {file: /etc/burnwatch/admin-token}, role: admin}
#-     - {token: {file: /etc/burnwatch/desk-token}, role: operate, name: Night desk}
#-     - {token: {file: /etc/burnwatch/read-token}, role: read}
#-     - {token: {file: /etc/burnwatch/scrape-token}, role: metrics}
#-     - {token: {file: /etc/burnwatch/minter-token}, role: ingest}
#-     - {token: {file: /etc/burnwatch/web-token}, role: traffic}
#-     - {token: {file: /etc/burnwatch/runner-token}, role: rotate}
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
