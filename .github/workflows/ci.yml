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
    runs-on: ubuntu-latest
    timeout-minutes: 45
    # .ci/run installs Debian's packages. Ubuntu ships Chromium only as a snap.
    container:
      image: debian:12
      options: --init --shm-size=1g
    env:
      LANG: C.UTF-8
    steps:
      # Without git, the checkout would be a plain download, with no history.
      - name: Install git and Python
        run: |
          apt-get update -qq
          apt-get install -qq --no-install-recommends ca-certificates git python3-venv
          git config --system --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # The upgrade test runs the released commit.
          persist-credentials: false
      - run: .ci/run
