FROM python:3.12-slim AS build
RUN python -m venv /opt/gmwb
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY engine engine
COPY app app
RUN /opt/gmwb/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
COPY --from=build /opt/gmwb /opt/gmwb
ENV PATH=/opt/gmwb/bin:$PATH \
    GMWB_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/var/cache/gmwb
RUN useradd --uid 10001 --create-home gmwb \
    && install -d -o gmwb -g gmwb /data /var/cache/gmwb
USER 10001
WORKDIR /data
# The kernels are compiled for this processor. On another, the first start compiles them again.
RUN python -c "import engine; engine.warm_up()"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:8000/readyz')"]
CMD ["gmwb", "serve", "--host", "0.0.0.0"]
