from ddds_cli.cli.app import main

main()
