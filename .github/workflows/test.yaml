name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  # The runner has a Docker engine, so the end-to-end tests run on kind. It has no micromamba, so the first run
  # builds the API server and its controllers from source.
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          # The tests build earlier releases from the history.
          fetch-depth: 0
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: 17
      - uses: actions/setup-go@v5
        with:
          go-version-file: tools/kubernetes/go.mod
          cache: false
      - uses: actions/cache@v4
        with:
          path: ~/.cache/weir
          key: tools-${{ hashFiles('tools/*/go.mod', 'tools/*/pom.xml', 'test/support/cluster/versions.ts') }}
      - run: sudo apt-get update && sudo apt-get install --yes etcd-server kcat prometheus redis-server
      - run: make test

  dockerfile:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - run: docker build --tag weir.local/weir:ci .
      - run: docker run --rm weir.local/weir:ci /opt/weir/dist/weir.js --help
