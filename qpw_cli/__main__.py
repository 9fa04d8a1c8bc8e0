from qpw_cli.cli import main

main()
