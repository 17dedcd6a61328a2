# Three stages: core (R and Python), tools (core, and what the tests need) and, last, the product.
# ./run uses the first two and mounts the checkout. docs/docker.md lists the build's arguments.
ARG BASE_IMAGE=docker.io/library/debian:forky-20260803-slim

FROM ${BASE_IMAGE} AS core
ENV LANG=C.UTF-8 RPY2_CFFI_MODE=API
ARG XFLEX_DEBIAN=""
ARG XFLEX_CRAN=""
ARG XFLEX_VERSIONS=locked
# Only what the environment depends on, so that a change of code does not rebuild it.
COPY environment/provision.sh /opt/environment/environment/
COPY environment/pins/debian-r.txt environment/pins/debian-python.txt /opt/environment/environment/pins/
COPY r_scripts/restore.R /opt/environment/r_scripts/
COPY renv.lock /opt/environment/
# A dated snapshot's index has expired by design. Its signature is still checked.
RUN --mount=type=secret,id=ca_bundle,mode=0444 set -eu; \
    if [ -n "$XFLEX_DEBIAN" ]; then \
      rm -f /etc/apt/sources.list.d/*; \
      echo "deb [check-valid-until=no] $XFLEX_DEBIAN forky main" >/etc/apt/sources.list; \
    fi; \
    if [ -s /run/secrets/ca_bundle ]; then \
      echo 'Acquire::https::CAInfo "/run/secrets/ca_bundle";' >/etc/apt/apt.conf.d/99lent; \
    fi; \
    bash /opt/environment/environment/provision.sh core; \
    rm -rf /etc/apt/apt.conf.d/99lent /var/lib/apt/lists/*

FROM core AS tools
ARG XFLEX_CRAN=""
COPY environment/install-test-packages.R /opt/environment/environment/
COPY environment/pins/debian-tools.txt /opt/environment/environment/pins/
RUN --mount=type=secret,id=ca_bundle,mode=0444 set -eu; \
    if [ -s /run/secrets/ca_bundle ]; then \
      echo 'Acquire::https::CAInfo "/run/secrets/ca_bundle";' >/etc/apt/apt.conf.d/99lent; \
    fi; \
    bash /opt/environment/environment/provision.sh tools; \
    rm -rf /etc/apt/apt.conf.d/99lent /var/lib/apt/lists/*

FROM core AS product
# .dockerignore lets through the package, its R scripts, the lock, the licence and environment/.
COPY . /opt/xflex-r/
RUN set -eu; \
    echo /opt/xflex-r >/usr/lib/python3/dist-packages/xflex-r.pth; \
    python3 -m compileall -q /opt/xflex-r/xflex_r; \
    chmod -R a+rX /opt/xflex-r; \
    useradd --uid 1000 --user-group --home-dir /var/tmp --no-create-home xflex; \
    install -d -o xflex -g xflex /data
USER 1000:1000
# A home that anyone may write in, so that `docker run --user` works with any id.
ENV HOME=/var/tmp
WORKDIR /data
# An image that cannot fit through qgam and GJRM does not build. The counts are synthetic.
RUN set -eu; \
    Rscript -e 'set.seed(1); wind <- rgamma(600, 6); faults <- rpois(600, rlnorm(600, 1 + wind / 6))' \
      -e 'write.csv(data.frame(faults, wind), "days.csv", row.names = FALSE)'; \
    xflex-r fit days.csv --bulk 'faults ~ s(wind, bs="cr", k=4)' --strict -o model.xflex; \
    xflex-r check model.xflex days.csv; \
    rm days.csv model.xflex
ENTRYPOINT ["xflex-r"]
CMD ["--help"]
