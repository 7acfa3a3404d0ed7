FROM python:3.11-slim-bookworm AS build

WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY core core
COPY service service
COPY clients clients
COPY examples/munich-sites.npz examples/uma-taps.npz examples/README.md examples/
# The versions are pinned in constraints.txt.
# hadolint ignore=DL3013
RUN python -m venv /opt/pilotchart \
    && /opt/pilotchart/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres]"


FROM python:3.11-slim-bookworm

# A new volume takes its owner from the folder it is mounted on.
RUN useradd --uid 10001 --create-home pilotchart \
    && install -d -o 10001 -g 10001 /data /secrets /var/cache/pilotchart
COPY --from=build /opt/pilotchart /opt/pilotchart
ENV PATH=/opt/pilotchart/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/pilotchart \
    PILOTCHART_HOST=0.0.0.0 \
    PILOTCHART_PORT=8000 \
    PILOTCHART_DATABASE=sqlite:////data/pilotchart.db
USER 10001:10001
WORKDIR /data

# Compile now, so that a container need not. On another kind of processor it compiles again.
RUN python -c "from pilotchart.plan.warm_up import warm_up; warm_up()"

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import http.client, os; p = os.environ['PILOTCHART_PORT']; c = http.client.HTTPConnection('127.0.0.1', int(p) if p.isdecimal() else 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]

# Unless the caller has settled access, the service makes a token on the volume.
CMD ["sh", "-c", "[ -n \"$PILOTCHART_TOKEN$PILOTCHART_TOKEN_FILE$PILOTCHART_ALLOW_UNAUTHENTICATED\" ] || export PILOTCHART_TOKEN_FILE=/data/token; exec pilotchart serve"]
