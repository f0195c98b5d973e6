from gridtariff.cli import main

main()
