name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    # The runner's own user may not make namespaces, and Ubuntu packages Chromium only as a snap. As
    # root on Debian, .ci/run installs Chromium, ip and strace, so no test skips for want of them.
    container:
      image: python:3.11-bookworm
      options: --privileged --init --shm-size=4g
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Check that the tests of the services can make their namespaces
        run: unshare --net --mount true
      - run: .ci/run
