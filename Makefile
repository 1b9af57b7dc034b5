SHELL := bash
.DEFAULT_GOAL := help
MAKEFLAGS += --no-print-directory

export PATH := $(CURDIR)/tools/node/node_modules/.bin:$(CURDIR)/node_modules/.bin:$(PATH):/usr/sbin:/sbin

# CMD reaches the shell as it was typed. Make would otherwise expand each $ in it.
unexport CMD
export WEIR_SHELL_COMMAND := $(value CMD)

NODE := tools/node/node_modules/.bin/node
# kafkajs sets a timer in the past, which is harmless.
QUIET := --disable-warning=TimeoutNegativeWarning
PINNED_NODE := tools/node/node_modules/.installed
PACKAGES := node_modules/.installed

.PHONY: help demo demo-local picture test test-long test-unit test-simulation test-integration test-operator test-e2e \
	simulate lint format typecheck generate install build bundle image cluster-up cluster-down cluster-shell chaos bench bench-quick bench-docs

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  %-18s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

demo: cluster-up ## Run the example job on a local Kubernetes cluster, and check its totals
	@$(NODE) tools/cluster.ts shell 'node $(QUIET) tools/demo/in-cluster.ts'

demo-local: bundle ## Run the same job with `weir run` and a local Kafka
	@$(NODE) $(QUIET) tools/demo/local.ts

picture: bundle ## Make the README's picture from a real run
	@$(NODE) $(QUIET) tools/demo/picture.ts

test: install ## Lint, check types, build, and run every test but the long ones
	@$(NODE) tools/test.ts fetch lint typecheck build unit simulation integration operator e2e

test-long: bundle ## Run the long tests, and those on Kubernetes again on the oldest version that Weir supports
	@$(NODE) tools/test.ts unit:long simulation:long integration:long operator:long e2e:long operator:oldest e2e:oldest

test-unit: install ## Run the tests that need no service
	@$(NODE) tools/test.ts unit

test-simulation: install ## Run the executor on a model of Kafka and a virtual clock
	@$(NODE) tools/test.ts simulation

simulate: install ## Print the trace of the simulation's SEED, or try COUNT seeds from there on
	@$(NODE) test/simulation/main.ts $(SEED) $(COUNT)

test-integration: bundle ## Run the tests against Kafka
	@$(NODE) tools/test.ts integration

test-operator: bundle ## Run the operator against an API server with no node
	@$(NODE) tools/test.ts operator

test-e2e: bundle ## Run the tests with real pods, in a cluster of their own
	@$(NODE) tools/test.ts e2e

lint: install ## Check the code with ESLint, dependency-cruiser and Prettier
	@status=0; eslint . || status=1; depcruise runtime || status=1; prettier --check . || status=1; exit $$status

format: install ## Rewrite the code with Prettier
	@$(NODE) node_modules/.bin/prettier --write --log-level=warn .

typecheck: install ## Check the types
	@$(NODE) node_modules/.bin/tsc

generate: install ## Write the CRD, the reference page and the dashboards again
	@$(NODE) api/generate.ts && $(NODE) tools/dashboards/main.ts

build: bundle ## Build the package in dist/
	@$(NODE) tools/build/types.ts

bundle: install ## Build dist/ without its type declarations
	@$(NODE) tools/build/main.ts

image: install ## Build dist/weir-image.tar
	@$(NODE) tools/image/main.ts

cluster-up: install ## Start a cluster with Kafka, and load Weir's image; CLUSTER=name for a second one
	@$(NODE) tools/cluster.ts up

cluster-down: install ## Remove the cluster
	@$(NODE) tools/cluster.ts down

cluster-shell: install ## Open a shell that reaches the cluster, or run CMD='...' there
	@MAKEFLAGS= $(NODE) tools/cluster.ts shell "$$WEIR_SHELL_COMMAND"

chaos: bundle ## Run 77 faults against each of three kinds of job; CHAOS_FAULTS and CHAOS_SEED change the schedule
	@WEIR_TEST_LONG=1 CHAOS_FAULTS=$${CHAOS_FAULTS:-77} $(NODE) node_modules/.bin/vitest run --project integration integration/chaos.long

bench: bundle ## Measure Weir beside its peers, in about an hour; ARGS=--help lists the options
	@$(NODE) $(QUIET) bench/main.ts $(ARGS)

bench-quick: bundle ## Measure Weir beside Flink, at copy and JSON
	@$(NODE) $(QUIET) bench/main.ts --engines weir,flink --workloads copy,json $(ARGS)

bench-docs: install ## Write the latest results into the docs and the README
	@$(NODE) bench/publish.ts

install: $(PACKAGES) ## Install the pinned Node and the npm packages
	@:

$(PINNED_NODE): tools/node/package-lock.json
	@command -v npm >/dev/null || { echo 'Install Node.js with npm. Any version will do: Weir fetches its own.' >&2; exit 1; }
	npm install --prefix tools/node --no-save --no-audit --no-fund
	@test -x $(NODE) || { echo 'Weir builds on Linux and macOS, on x64 and arm64.' >&2; exit 1; }
	@touch $@

# Unlike `npm ci`, this leaves in place what already matches the lock file, so running programs are not disturbed.
$(PACKAGES): package-lock.json $(PINNED_NODE)
	npm install --no-save --no-audit --no-fund --ignore-scripts && touch $@
