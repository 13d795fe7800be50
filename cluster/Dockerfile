# From the checkout's root: docker build -f cluster/Dockerfile -t kdist .
FROM python:3.11-slim
COPY pyproject.toml README.md LICENSE /source/
COPY kdist /source/kdist
RUN pip install --no-cache-dir "/source[s3,dashboard]" && rm -r /source && useradd --create-home --uid 1000 kdist
USER 1000
WORKDIR /home/kdist
ENV NUMBA_CACHE_DIR=/home/kdist/.numba
CMD ["kdist", "--help"]
