from lotbench.cli import main

main()
