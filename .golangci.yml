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
        cluster-internal:
          files: ["${base-path}/cluster/internal/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/cluster, desc: a job reaches another through an interface that package cluster connects}
          allow:
            - github.com/holdfast-kv/holdfast/cluster/internal/clock
            - github.com/holdfast-kv/holdfast/cluster/internal/crashmark
            - github.com/holdfast-kv/holdfast/cluster/internal/datadir
            - github.com/holdfast-kv/holdfast/cluster/internal/failure
            - github.com/holdfast-kv/holdfast/cluster/internal/fragment
            - github.com/holdfast-kv/holdfast/cluster/internal/guard
            - github.com/holdfast-kv/holdfast/cluster/internal/identity
            - github.com/holdfast-kv/holdfast/cluster/internal/logstore
            - github.com/holdfast-kv/holdfast/cluster/internal/progress
            - github.com/holdfast-kv/holdfast/cluster/internal/roster
            - github.com/holdfast-kv/holdfast/cluster/internal/rpc
            - github.com/holdfast-kv/holdfast/cluster/internal/storage
            - github.com/holdfast-kv/holdfast/cluster/internal/timing
            # The next rule says who may import these four jobs.
            - github.com/holdfast-kv/holdfast/cluster/internal/apply
            - github.com/holdfast-kv/holdfast/cluster/internal/link
            - github.com/holdfast-kv/holdfast/cluster/internal/read
            - github.com/holdfast-kv/holdfast/cluster/internal/write
        cluster-jobs:
          files: ["${base-path}/cluster/internal/**", "!**/internal/admin/*.go", "!**/internal/bootstrap/*.go", "!**/internal/link/*.go", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/cluster/internal/apply, desc: "only admin, bootstrap and link are built on other jobs"}
            - {pkg: github.com/holdfast-kv/holdfast/cluster/internal/link, desc: "only admin, bootstrap and link are built on other jobs"}
            - {pkg: github.com/holdfast-kv/holdfast/cluster/internal/read, desc: "only admin, bootstrap and link are built on other jobs"}
            - {pkg: github.com/holdfast-kv/holdfast/cluster/internal/write, desc: "only admin, bootstrap and link are built on other jobs"}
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
          files: ["${base-path}/resp/server/internal/{admin,info,replicas,sentinel}/**", "!$test"]
          deny:
            - {pkg: github.com/holdfast-kv/holdfast/resp/server/internal/dispatch, desc: a handler sees a client and not its batch}
        product:
          files: ["$all", "!${base-path}/test/**", "!${base-path}/jepsen/**", "!${base-path}/internal/testkit/**", "!**/fsmtest/**", "!**/clustertest/**", "!$test"]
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
