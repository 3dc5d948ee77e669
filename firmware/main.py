from gridhead.runner import run

run()
