FROM python:3.12-slim-bookworm

WORKDIR /src
COPY requirements/runtime.txt requirements/
RUN pip install --no-cache-dir --no-deps -r requirements/runtime.txt

COPY pyproject.toml README.md _bondbridge_command.py ./
COPY engine engine
COPY bondbridge bondbridge
COPY worker worker
COPY app app
# The kernels are compiled into the package, where any user can read them, so that workers start at once on a
# processor like the builder's. A new volume takes the owner of the folder that it is mounted on.
RUN pip install --no-cache-dir --no-deps . \
    && python -P -c "import engine; engine.warm_up()" \
    && useradd --create-home --uid 10001 bondbridge \
    && install -d -o bondbridge -g bondbridge -m 700 /home/bondbridge/.bondbridge

USER 10001
WORKDIR /home/bondbridge
# Inside a container, the published port decides who can connect.
ENV BONDBRIDGE_HOST=0.0.0.0

EXPOSE 8000
ENTRYPOINT ["bondbridge"]
CMD ["serve"]
