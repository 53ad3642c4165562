# Build from the top of the repository: docker build -f deploy/Dockerfile -t pitwise:0.1.0 .
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
COPY . /source
RUN python3 -m venv /opt/pitwise \
    && /opt/pitwise/bin/pip install --no-cache-dir --compile "/source[cluster]"

FROM ${BASE}
COPY --from=build /opt/pitwise /opt/pitwise
RUN mkdir /data && chown 10001:10001 /data
ENV PATH=/opt/pitwise/bin:$PATH PITWISE_HOME=/data XDG_CACHE_HOME=/tmp/cache
USER 10001:10001
WORKDIR /data
EXPOSE 50051
ENTRYPOINT ["pitwise"]
CMD ["serve", "--listen", "0.0.0.0:50051"]
