FROM python:3.11-slim AS build
ENV PATH=/opt/fracepi/bin:$PATH NUMBA_CACHE_DIR=/var/cache/fracepi
WORKDIR /source
COPY pyproject.toml requirements.txt README.md LICENSE ./
COPY core core
COPY worker worker
COPY client client
COPY service service
COPY examples examples
RUN python -m venv /opt/fracepi
# As constraints, the pins hold without bringing in the tools for development.
RUN pip install --no-cache-dir --constraint requirements.txt .
RUN python -c "from fracepi.warm_up import warm_up; warm_up()"

FROM python:3.11-slim
ENV PATH=/opt/fracepi/bin:$PATH NUMBA_CACHE_DIR=/var/cache/fracepi
ENV FRACEPI_HOST=0.0.0.0 FRACEPI_DATA_DIR=/data
RUN useradd --uid 10001 --create-home fracepi && install -d -o fracepi /data
COPY --from=build /opt/fracepi /opt/fracepi
# Writable, since a processor of another kind needs its own machine code.
COPY --from=build --chown=fracepi /var/cache/fracepi /var/cache/fracepi
USER 10001
WORKDIR /data
EXPOSE 8000
CMD ["fracepi", "serve"]
