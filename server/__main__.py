from kg_server.cli import main

main()
