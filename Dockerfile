# Any Debian-like image with Python 3.11 or newer and its venv module. Pin it by digest for production.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY requirements/runtime.txt ./
RUN python3 -m venv /opt/suitegate \
    && /opt/suitegate/bin/pip install --no-cache-dir --only-binary :all: --requirement runtime.txt
COPY pyproject.toml README.md ./
COPY gateway gateway
COPY plugins plugins
RUN /opt/suitegate/bin/pip install --no-cache-dir --no-deps . \
    && /opt/suitegate/bin/pip uninstall --yes pip setuptools

FROM ${BASE_IMAGE}
COPY --from=build /opt/suitegate /opt/suitegate
# The default store is data/sessions.db beside the config, so that leads to the volume too.
RUN install -d -o 10001 -g 10001 -m 0700 /data \
    && mkdir /etc/suitegate \
    && ln -s /data /etc/suitegate/data
ENV PATH=/opt/suitegate/bin:$PATH TMPDIR=/data PYTHONDONTWRITEBYTECODE=1
WORKDIR /etc/suitegate
USER 10001:10001
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=6s --start-period=10s CMD ["suitegate", "health"]
ENTRYPOINT ["suitegate"]
CMD ["serve"]
