# burnwatch runs as it is, with its page on http://127.0.0.1:9718/. After a change:
#
#   sudo systemctl reload burnwatch
#
# In /usr/share/doc/burnwatch, docs/guide.md says where to start, and examples/config.example.yaml
# has every setting. Lines that start with "#-" are settings that are off.

listen: 127.0.0.1:9718
database: sqlite:///var/lib/burnwatch/burnwatch.db

#- canaries: [canary.example] # a name of yours that is never blocked
#- pools:
#-   - {name: news, regions: [IR], buffer: 8} # you aim to keep 8 names live
#- sources:
#-   - {name: mirrors, kind: inventory, path: /etc/burnwatch/mirrors.txt}
#-   - {name: tehran-1, kind: blackbox, url: "https://tehran-1.example:9115", region: IR}
#-   - {name: outside, kind: blackbox, url: "http://127.0.0.1:9115", region: control}
#- receivers:
#-   - {name: ops, kind: slack, url: {file: /etc/burnwatch/slack-url}, blocks: true}
