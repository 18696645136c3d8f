# Build from the top of the repository: docker build -f deploy/Dockerfile .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt ./
# The dependencies come first, so that a change to our code does not install them again.
# Over half of the Kubernetes client is its twin for asyncio, which nothing here imports.
RUN python -m venv /opt/placement \
    && python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
print(*p["dependencies"], *p["optional-dependencies"]["nvidia"], sep="\n")' >requirements.txt \
    && /opt/placement/bin/pip install --no-cache-dir -c constraints.txt -r requirements.txt \
    && rm -rf /opt/placement/lib/*/site-packages/kubernetes/aio
COPY README.md ./
COPY models models
COPY placement placement
COPY simulator simulator
COPY telemetry telemetry
RUN /opt/placement/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
COPY --from=build /opt/placement /opt/placement
RUN useradd --system --uid 10001 placement \
    && install -d -o placement /var/lib/placement /var/cache/placement
# Kernels are compiled for the processor that runs them, so on first start and not here.
ENV PATH=/opt/placement/bin:$PATH PLACEMENT_CACHE_DIR=/var/cache/placement
USER 10001
WORKDIR /var/lib/placement
VOLUME ["/var/lib/placement", "/var/cache/placement"]
EXPOSE 8470
ENTRYPOINT ["placement"]
CMD ["serve", "--config", "/etc/placement/config.yaml"]
