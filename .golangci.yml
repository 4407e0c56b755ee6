version: "2"
run:
  build-tags: [faults, jepsen, compose, deploy]
linters:
  default: standard
  enable: [copyloopvar, depguard, errorlint, intrange, misspell, nilerr, nolintlint, revive, unconvert, usestdlibvars]
  settings:
    # Imports point one way, as docs/architecture.md shows. Tests may reach further.
    depguard:
      rules:
        resp:
          files: ["${base-path}/resp/*.go", "${base-path}/resp/internal/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/aof, desc: the wire format stands alone}
            - {pkg: github.com/holdfast-kv/holdfast/cluster, desc: the wire format stands alone}
            - {pkg: github.com/holdfast-kv/holdfast/fsm, desc: the wire format stands alone}
            - {pkg: github.com/holdfast-kv/holdfast/resp/server, desc: the wire format stands alone}
            - {pkg: github.com/holdfast-kv/holdfast/transport, desc: the wire format stands alone}
            - {pkg: github.com/holdfast-kv/holdfast/internal/tool, desc: the wire format stands alone}
        base:
          files: ["${base-path}/internal/base/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/aof, desc: a foundation knows nothing that is built on it}
            - {pkg: github.com/holdfast-kv/holdfast/cluster, desc: a foundation knows nothing that is built on it}
            - {pkg: github.com/holdfast-kv/holdfast/fsm, desc: a foundation knows nothing that is built on it}
            - {pkg: github.com/holdfast-kv/holdfast/resp/server, desc: a foundation knows nothing that is built on it}
            - {pkg: github.com/holdfast-kv/holdfast/transport, desc: a foundation knows nothing that is built on it}
            - {pkg: github.com/holdfast-kv/holdfast/internal/tool, desc: a foundation knows nothing that is built on it}
        fsm:
          files: ["${base-path}/fsm/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/aof, desc: the state machine has no disk and no socket}
            - {pkg: github.com/holdfast-kv/holdfast/cluster, desc: the state machine has no disk and no socket}
            - {pkg: github.com/holdfast-kv/holdfast/resp/server, desc: the state machine has no disk and no socket}
            - {pkg: github.com/holdfast-kv/holdfast/transport, desc: the state machine has no disk and no socket}
            - {pkg: github.com/holdfast-kv/holdfast/internal/tool, desc: the state machine has no disk and no socket}
            - {pkg: github.com/holdfast-kv/holdfast/internal/base/vfs, desc: the state machine has no disk and no socket}
            - {pkg: github.com/holdfast-kv/holdfast/internal/base/vnet, desc: the state machine has no disk and no socket}
        aof:
          files: ["${base-path}/aof/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/cluster, desc: the AOF knows no data type and no peer}
            - {pkg: github.com/holdfast-kv/holdfast/fsm, desc: the AOF knows no data type and no peer}
            - {pkg: github.com/holdfast-kv/holdfast/resp/server, desc: the AOF knows no data type and no peer}
            - {pkg: github.com/holdfast-kv/holdfast/transport, desc: the AOF knows no data type and no peer}
            - {pkg: github.com/holdfast-kv/holdfast/internal/tool, desc: the AOF knows no data type and no peer}
        transport:
          files: ["${base-path}/transport/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/aof, desc: the peer port knows no data}
            - {pkg: github.com/holdfast-kv/holdfast/cluster, desc: the peer port knows no data}
            - {pkg: github.com/holdfast-kv/holdfast/fsm, desc: the peer port knows no data}
            - {pkg: github.com/holdfast-kv/holdfast/resp/server, desc: the peer port knows no data}
            - {pkg: github.com/holdfast-kv/holdfast/internal/tool, desc: the peer port knows no data}
        cluster:
          files: ["${base-path}/cluster/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/resp/server, desc: the cluster knows no client}
            - {pkg: github.com/holdfast-kv/holdfast/internal/tool, desc: the cluster knows no client}
        server:
          files: ["${base-path}/resp/server/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/internal/tool, desc: tools are built on the server}
        dispatch:
          files: ["${base-path}/resp/server/internal/{dispatch,access,clients,blocking,maxmemory}/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/cluster, desc: the path of a request knows only its Backend}
            - {pkg: github.com/holdfast-kv/holdfast/resp/server/internal/admin, desc: the node's own commands arrive as handlers}
            - {pkg: github.com/holdfast-kv/holdfast/resp/server/internal/info, desc: the node's own commands arrive as handlers}
            - {pkg: github.com/holdfast-kv/holdfast/resp/server/internal/replicas, desc: the node's own commands arrive as handlers}
        admin:
          files: ["${base-path}/resp/server/internal/{admin,info,replicas}/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/resp/server/internal/dispatch, desc: a handler sees a client and not its batch}
        product:
          files: ["$all", "!${base-path}/test/**", "!${base-path}/jepsen/**", "!${base-path}/internal/testkit/**", "!**/fsmtest/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/internal/testkit, desc: only tests use it}
    misspell:
      ignore-rules: [cancelled, cancelling]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
        - name: error-return
        - name: exported
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-naming
  exclusions:
    presets: [std-error-handling]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
