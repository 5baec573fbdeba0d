from erimo.cli.app import main

main()
