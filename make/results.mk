# Runs the experiments on seeds that nothing was tuned on, and rewrites the tables of docs/results.md
# and the README's figures from the papers.
.PHONY: results
EXPERIMENT ?= all

# Exit code 1 is a missed limit, which the tables then show.
results: setup
	folder=results/manual-$$(date +%Y%m%d-%H%M%S); \
	$(BIN)/opspace run $(EXPERIMENT) --seed 2000 --trials 10 --out $$folder; \
	test $$? -le 1 && $(BIN)/python docs/write_results.py $$folder
