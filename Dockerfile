# Untested: see docs/hosts.md.
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path host/cubby --root /usr/local

FROM debian:bookworm-slim
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system cubby && install --directory --owner cubby --mode 700 /data
COPY --from=build /usr/local/bin/cubby /usr/local/bin/
USER cubby
ENV CUBBY_DATA=/data CUBBY_LISTEN=0.0.0.0:7700
VOLUME /data
EXPOSE 7700
HEALTHCHECK CMD ["curl", "--fail", "--silent", "http://127.0.0.1:7700/readyz"]
ENTRYPOINT ["cubby"]
CMD ["serve"]
