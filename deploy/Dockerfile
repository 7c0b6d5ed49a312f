# Build from the repository's root: docker build -f deploy/Dockerfile -t skyslot:local .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY schemas schemas
COPY resolver resolver
COPY stream stream
COPY skyslot skyslot
RUN python -m venv /opt/skyslot && /opt/skyslot/bin/pip install --no-cache-dir .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/skyslot /opt/skyslot
# rasterio's wheel is linked against libexpat, and does not bring it.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --user-group --create-home skyslot \
    && install -d -o skyslot -g skyslot /var/cache/skyslot /var/lib/skyslot
# numba uses a cache only in a folder that it can write to.
ENV PATH=/opt/skyslot/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/skyslot \
    SKYSLOT_AIRSPACES=/etc/skyslot/airspaces.toml \
    SKYSLOT_DATA=/var/lib/skyslot/kafka \
    SKYSLOT_HTTP=0.0.0.0:8080
USER 10001:10001
WORKDIR /home/skyslot
# Compiled now, the kernels do not hold up a start on the same kind of processor.
RUN ["python", "-c", "import rasterio; from skyslot_resolver import optimiser; from skyslot_resolver.engine import warmup; warmup.warm_up(); warmup.warm_up_terrain(); optimiser.warm_up()"]
# With no SKYSLOT_BROKER, the local Kafka keeps every approval here.
VOLUME /var/lib/skyslot
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=180s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/healthz', timeout=5)"]
ENTRYPOINT ["skyslot"]
CMD ["serve"]
