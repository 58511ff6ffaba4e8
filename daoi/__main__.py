from daoi.cli.main import run

run()
