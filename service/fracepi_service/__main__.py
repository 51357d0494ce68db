from fracepi_service.cli import main

main(prog_name="fracepi")
