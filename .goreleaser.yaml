# goreleaser release --snapshot --clean   builds everything into dist/. See docs/contributing.md.
version: 2
project_name: ecm

before:
  hooks:
    - go run ./cmd/ecm/packaging/extras bin/extras

builds:
  - main: ./cmd/ecm
    env: [CGO_ENABLED=0]
    targets: [linux_amd64, linux_arm64, darwin_amd64, darwin_arm64, windows_amd64]
    # ecm does not use gin's MessagePack, which is the slowest package to compile.
    flags: [-trimpath, -tags=nomsgpack]
    ldflags: ["-s -w -X main.released={{.Version}}"]
    mod_timestamp: "{{.CommitTimestamp}}"

archives:
  - wrap_in_directory: true
    format_overrides:
      - {goos: windows, formats: [zip]}
    files:
      - README.md
      - docs/*
      - {src: bin/extras/THIRD-PARTY-NOTICES.txt, strip_parent: true}
      - {src: bin/extras/completions/*, dst: completions, strip_parent: true}

nfpms:
  - formats: [deb]
    file_name_template: "{{.ConventionalFileName}}"
    maintainer: The ecm maintainers
    homepage: https://github.com/dsmethods/ecm
    section: web
    description: |-
      Methods on the datastreams of a digital archive
      ecm keeps files and their descriptions, and sends them to services that
      make thumbnails, text and other derivatives.
    dependencies: [adduser]
    recommends: [ca-certificates]
    scripts:
      postinstall: cmd/ecm/packaging/postinst
      preremove: cmd/ecm/packaging/prerm
      postremove: cmd/ecm/packaging/postrm
    contents:
      - {src: cmd/ecm/packaging/ecm.service, dst: /lib/systemd/system/ecm.service}
      - {src: cmd/ecm/packaging/ecm.yaml, dst: /etc/ecm/ecm.yaml, type: config|noreplace}
      - {src: bin/extras/completions/ecm.bash, dst: /usr/share/bash-completion/completions/ecm}
      - {src: bin/extras/completions/_ecm, dst: /usr/share/zsh/vendor-completions/_ecm}
      - {src: bin/extras/completions/ecm.fish, dst: /usr/share/fish/vendor_completions.d/ecm.fish}
      - {src: bin/extras/THIRD-PARTY-NOTICES.txt, dst: /usr/share/doc/ecm/copyright}
      - {src: README.md, dst: /usr/share/doc/ecm/README.md}
      - {src: docs/*, dst: /usr/share/doc/ecm/docs/}

checksum:
  name_template: checksums.txt

changelog:
  disable: true

# Where a release is published is its owner's choice.
release:
  disable: true
