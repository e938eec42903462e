# Quadrat with the libraries that it links to, and nothing else. From the root of the repository:
#
#     docker build --file docker/Dockerfile --tag quadrat .

# Any Debian or Ubuntu with ca-certificates and, unless the binary is prebuilt, Rust and a C compiler.
ARG BUILD_IMAGE=rust:1.95-slim-bookworm

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY . .
# A binary under docker/prebuilt/ to take instead of compiling one.
ARG PREBUILT=
RUN if [ -z "$PREBUILT" ]; then cargo build --release --locked --package quadrat; fi \
    && docker/gather "${PREBUILT:-target/release/quadrat}" /image \
    && rm -rf target

FROM scratch
LABEL org.opencontainers.image.title="Quadrat" \
    org.opencontainers.image.description="OpenStreetMap data as OGC API - Features, from memory" \
    org.opencontainers.image.licenses="MIT OR Apache-2.0"
COPY --from=build /image /
# By number, which is what lets Kubernetes see that it is not root.
USER 65532:65532
WORKDIR /data
# The internal port stays on loopback, since opening it takes a secret.
ENV QUADRAT_LISTEN=0.0.0.0:8080
EXPOSE 8080 9780
# It succeeds once the node serves, and also while its database is down.
HEALTHCHECK --interval=5s --timeout=6s --start-period=5m CMD ["quadrat", "cluster", "status"]
ENTRYPOINT ["quadrat"]
CMD ["serve"]
