# Not tested: see docs/guides/deploy.md.
FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
# Without the embedded services, and at the pinned versions.
RUN python -m venv /opt/msats \
    && /opt/msats/bin/pip install --no-cache-dir --constraint requirements.txt .

FROM python:3.11-slim
RUN useradd --system --create-home --home-dir /var/lib/open-msats msats
COPY --from=build /opt/msats /opt/msats
ENV PATH=/opt/msats/bin:$PATH MSATS_HOME=/var/lib/open-msats
USER msats
WORKDIR /var/lib/open-msats
EXPOSE 8000
ENTRYPOINT ["msats"]
CMD ["serve", "--host", "0.0.0.0"]
