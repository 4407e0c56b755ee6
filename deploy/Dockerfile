# Build from the top of the source tree: docker build -f deploy/Dockerfile .
#
# GO_IMAGE need hold nothing but Go (see go-image.sh), so no step uses a shell.
ARG GO_IMAGE=golang:1.26

FROM ${GO_IMAGE} AS build
ENV CGO_ENABLED=0 GOFLAGS=-trimpath
WORKDIR /out/data
WORKDIR /src
# Compile the largest dependencies in a layer that outlives edits to the source.
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
RUN ["go", "build", "github.com/hashicorp/raft-wal", "github.com/hashicorp/memberlist", "github.com/yuin/gopher-lua", "github.com/prometheus/client_golang/prometheus/promhttp"]
COPY . .
RUN ["go", "build", "-o", "/out/holdfast", "."]

FROM scratch
# A new volume takes its owner from /data.
COPY --from=build --chown=65532:65532 /out/data /data
COPY --from=build /out/holdfast /usr/local/bin/holdfast
USER 65532:65532
# Protected mode still applies: set HOLDFAST_REQUIREPASS, or turn it off.
ENV PATH=/usr/local/bin HOLDFAST_DIR=/data HOLDFAST_BIND=*
VOLUME /data
EXPOSE 6379 16379 16379/udp
ENTRYPOINT ["holdfast"]
