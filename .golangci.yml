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
    # Imports point one way: cmd, methods, ecm and policy, repository and substitution.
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
        faces:
          files: ["**/cmd/ecm/internal/{rest,soap,fedoraapi,console,social,webify}/**", "!$test"]
          deny:
            - {pkg: github.com/dsmethods/ecm/repository/sqlstore, desc: a face gets only the guarded store}
            - {pkg: github.com/dsmethods/ecm/repository/fedora3, desc: a face gets only the guarded store}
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
