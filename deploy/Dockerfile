# Build from the top of the checkout: docker build -f deploy/Dockerfile -t evpark .
FROM python:3.13-slim AS build
RUN python -m venv /opt/evpark
COPY . /source
RUN /opt/evpark/bin/pip install --no-cache-dir --constraint /source/requirements.txt /source

FROM python:3.13-slim
# libexpat1 is for osmium. The PostgreSQL client lets `backup` reach a server that requires TLS.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 --home-dir /data evpark \
    && install --directory --owner evpark --mode 0700 /data
COPY --from=build /opt/evpark /opt/evpark
ENV PATH=/opt/evpark/bin:$PATH EVPARK_DATA_DIR=/data EVPARK_LOG_FORMAT=json PYTHONUNBUFFERED=1
USER evpark
WORKDIR /data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["evpark"]
CMD ["serve", "--host", "0.0.0.0"]
