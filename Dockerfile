FROM python:3.12-slim-bookworm

WORKDIR /src
COPY requirements/runtime.txt requirements/
RUN pip install --no-cache-dir --no-deps -r requirements/runtime.txt

COPY pyproject.toml README.md _bondbridge_command.py ./
COPY engine engine
COPY bondbridge bondbridge
COPY worker worker
COPY app app
RUN pip install --no-cache-dir --no-deps . \
    && useradd --create-home --uid 10001 bondbridge

USER 10001
WORKDIR /home/bondbridge
# Inside a container, the published port decides who can connect.
ENV BONDBRIDGE_HOST=0.0.0.0
# Workers then start at once on a processor like the builder's; on another they compile again.
RUN python -c "import engine; engine.warm_up()"

EXPOSE 8000
ENTRYPOINT ["bondbridge"]
CMD ["serve"]
