# The image of coordinators and workers. deploy/build-image supplies the binary.
ARG BASE=debian:bookworm-slim
FROM ${BASE}
# apt's lists stay out, but its sources stay in: they are the default Debian mirror, as pip's index is for PyPI.
RUN apt-get -qq update \
    && DEBIAN_FRONTEND=noninteractive apt-get -qq -y --no-install-recommends install \
        arch-test ca-certificates debian-archive-keyring git gpgv mmdebstrap python3-pip \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
    && install -d -o 10001 -g 10001 /var/lib/samebits
COPY samebits /usr/local/bin/samebits
ENV SAMEBITS_STATE=/var/lib/samebits SAMEBITS_LISTEN=0.0.0.0:8484
USER 10001:10001
EXPOSE 8484
ENTRYPOINT ["samebits"]
