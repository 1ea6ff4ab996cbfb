FROM python:3.11.13-slim-bookworm
WORKDIR /source
COPY . .
COPY deploy/healthcheck.py /usr/local/lib/healthcheck.py
RUN pip install --no-cache-dir --constraint constraints.txt . \
    && rm -rf /source/* \
    && useradd --system --uid 10001 wearline \
    && install -d -o wearline /data
USER 10001
WORKDIR /data
ENV WEARLINE_STORAGE__PATH=/data/store \
    WEARLINE_HTTP__LISTEN=0.0.0.0:8080 \
    NUMBA_CACHE_DIR=/data/cache/numba \
    MPLCONFIGDIR=/data/cache/matplotlib
EXPOSE 8080
HEALTHCHECK --start-period=60s CMD ["python", "/usr/local/lib/healthcheck.py", "8080"]
ENTRYPOINT ["wearline"]
CMD ["run", "--config", "/etc/wearline/wearline.toml"]
