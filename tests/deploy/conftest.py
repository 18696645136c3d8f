collect_ignore = ["running"]  # too long for `make test`: `make test-deployment` names it
