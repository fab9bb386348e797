# Debian, not Alpine: the embedded server and numba ship no wheels for musl.
FROM python:3.13-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml setup.py constraints.txt README.md stratprice_entry.py ./
COPY app app
COPY examples examples
COPY stratprice stratprice
COPY worker worker
RUN python -m venv /opt/stratprice \
    && /opt/stratprice/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim-bookworm
COPY --from=build /opt/stratprice /opt/stratprice
ENV PATH=/opt/stratprice/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/stratprice \
    STRATPRICE_DATA_DIR=/data
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin stratprice \
    && install --directory --owner stratprice /data /var/cache/stratprice
USER 10001
WORKDIR /data
# A read-only container uses these too. On another kind of processor, a start compiles them again.
RUN python -c "from stratprice.warmup import warm_up; warm_up()"
EXPOSE 8000
CMD ["stratprice", "serve", "--host", "0.0.0.0"]
