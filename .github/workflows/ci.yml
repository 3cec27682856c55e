name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    name: ${{ matrix.stages }}
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: debian:12
      options: --init --privileged  # the debian13 stage mounts a root of its own
    permissions:
      actions: read
      contents: read
      security-events: write
    strategy:
      fail-fast: false
      matrix:
        stages: [style test, tidy, fuzz tsan, asan, debian13]
    env:
      CCACHE_DIR: /ccache
      STAGES: ${{ matrix.stages }}
    defaults:
      run:
        shell: bash
    steps:
      - name: Install what the checkout and the set-up use
        run: |
          apt-get update
          apt-get install -y --no-install-recommends git ca-certificates bzip2 npm
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v5
      - name: Install micromamba, for actionlint and a lavapipe with descriptor heaps
        uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
          micromamba-binary-path: /usr/local/bin/micromamba
      - uses: actions/cache@v4
        with:
          path: /ccache
          key: ccache-${{ matrix.stages }}-${{ github.sha }}
          restore-keys: ccache-${{ matrix.stages }}-
      - name: Run the stages
        run: |
          read -ra stages <<< "$STAGES"
          .ci/run "${stages[@]}"
      - name: Check the example's push constants
        if: matrix.stages == 'style test'
        run: build/bin/pushtrace check --fail-on warning -o - -o build/push.sarif -- build/bin/robot-arm --offscreen --frames 3
      - name: Upload the findings
        if: ${{ !cancelled() && hashFiles('build/push.sarif') != '' }}
        uses: github/codeql-action/upload-sarif@v4
        with:
          sarif_file: build/push.sarif
          category: pushtrace
