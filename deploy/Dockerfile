# From the repository's root: docker build -f deploy/Dockerfile -t burnwatch .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY benches benches
COPY fuzz/Cargo.toml fuzz/
COPY migrations migrations
COPY src src
RUN cargo build --release --locked && mkdir /data

FROM debian:bookworm-slim
# The certificates come from the build image, so this one needs no package manager run.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /src/target/release/burnwatch /usr/local/bin/burnwatch
COPY --from=build --chown=10001:10001 /data /var/lib/burnwatch
# The allocator then gives memory back after 10 ms, and not after a second. That saves about 8 MiB.
ENV MIMALLOC_PURGE_DELAY=10
USER 10001:10001
WORKDIR /var/lib/burnwatch
VOLUME /var/lib/burnwatch
EXPOSE 9718
ENTRYPOINT ["burnwatch"]
CMD ["serve"]
