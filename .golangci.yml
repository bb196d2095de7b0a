version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, misspell, revive, unconvert, wastedassign]
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    misspell:
      locale: ""
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,*testing.B,testing.TB"}]
        - name: error-return
        - name: indent-error-flow
        - name: var-naming
    # Imports point down the table in docs/architecture.md.
    depguard:
      rules:
        leaves:
          files: ["**/substitution/**", "**/repository/xmldoc/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm, desc: a leaf imports nothing of ours}
        repository:
          files: ["${base-path}/repository/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/ecm, desc: imports point down}
            - {pkg: github.com/dsmethods/ecm/policy, desc: imports point down}
            - {pkg: github.com/dsmethods/ecm/methods, desc: imports point down}
        ecm:
          files: ["${base-path}/ecm/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/policy, desc: imports point down}
            - {pkg: github.com/dsmethods/ecm/methods, desc: imports point down}
        policy:
          files: ["${base-path}/policy/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/ecm, desc: imports point down}
            - {pkg: github.com/dsmethods/ecm/methods, desc: imports point down}
        handlers:
          files: ["${base-path}/cmd/ecm/internal/handlers/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/repository/sqlstore, desc: a handler gets only the guarded store}
            - {pkg: github.com/dsmethods/ecm/repository/fedora3, desc: a handler gets only the guarded store}
            - {pkg: github.com/dsmethods/ecm/cmd/ecm/internal/backend, desc: a handler gets only the guarded store}
            - {pkg: github.com/dsmethods/ecm/cmd/ecm/internal/server, desc: the server mounts handlers and they do not call it}
        fastpath:
          files: ["${base-path}/cmd/ecm/internal/server/fastpath/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/cmd, desc: the fast path knows only HTTP}
        policy-parts:
          files: ["${base-path}/policy/internal/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/policy$, desc: policy imports its parts and they do not import it}
        method-parts:
          files: ["${base-path}/methods/internal/**", "${base-path}/methods/builtin/**", "${base-path}/methods/pipeline/**", "${base-path}/methods/remote/**", "!**/methodtest/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/methods$, desc: a part gets what it needs and never the whole Service}
            - {pkg: github.com/dsmethods/ecm/methods/batch, desc: batch runs are built on methods}
        method-content:
          files: ["${base-path}/methods/internal/{answer,catalog,content,failure,link,oauth,pipe,poll,resultcache,site,tree}/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/methods/internal/steps, desc: requests are made of content and not the reverse}
            - {pkg: github.com/dsmethods/ecm/methods/internal/request, desc: requests are made of content and not the reverse}
            - {pkg: github.com/dsmethods/ecm/methods/internal/outbound, desc: requests are made of content and not the reverse}
            - {pkg: github.com/dsmethods/ecm/methods/internal/variables, desc: requests are made of content and not the reverse}
            - {pkg: github.com/dsmethods/ecm/methods/internal/dataservice, desc: requests are made of content and not the reverse}
        test-support:
          files: ["$all", "!**/ecmtest/**", "!**/methodtest/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest, desc: only tests use test support}
            - {pkg: github.com/dsmethods/ecm/methods/internal/methodtest, desc: only tests use test support}
        outbound:
          files: ["$all", "!**/methods/remote/**"]
          deny:
            - {pkg: github.com/hashicorp/go-retryablehttp, desc: methods/remote is the one outbound client}
  exclusions:
    rules:
      # Closing what was only read cannot lose data. Writers are closed with a check.
      - linters: [errcheck]
        source: '^\s*defer .*\.(Close|Rollback)\(\)$'
formatters:
  enable: [gofmt]
