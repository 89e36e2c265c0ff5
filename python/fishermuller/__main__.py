from fishermuller.cli import main

main()
