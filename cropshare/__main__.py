from cropshare.cli import main

main()
