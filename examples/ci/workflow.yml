# Copy this to .github/workflows/. Set the repository variable PUSHTRACE_URL to where you clone pushtrace from.
name: Push constants

on:
  push:
    branches: [main]
  pull_request:

permissions:
  actions: read
  contents: read
  security-events: write

jobs:
  check:
    runs-on: ubuntu-latest
    container: debian:13
    steps:
      - name: Install pushtrace and a software driver
        env:
          PUSHTRACE_URL: ${{ vars.PUSHTRACE_URL }}
        run: |
          apt-get update
          apt-get install -y --no-install-recommends git ca-certificates
          git clone --depth 1 "$PUSHTRACE_URL" /opt/pushtrace
          /opt/pushtrace/scripts/setup demo
          echo /opt/pushtrace/build/bin >> "$GITHUB_PATH"
      - uses: actions/checkout@v5
      - name: Build
        run: |
          cmake -S . -B build -G Ninja -DCMAKE_BUILD_TYPE=RelWithDebInfo
          cmake --build build
      - name: Test
        # For a game that needs a window, put `xvfb-run -a` in front.
        run: ctest --test-dir build --output-on-failure
      - name: Upload the findings
        if: ${{ !cancelled() && hashFiles('build/push.sarif') != '' }}
        uses: github/codeql-action/upload-sarif@v4
        with:
          sarif_file: build/push.sarif
          category: pushtrace
      - name: Keep the report
        if: ${{ failure() }}
        uses: actions/upload-artifact@v4
        with:
          name: push-constants
          path: build/push.html
