from msats.cli import main

main()
