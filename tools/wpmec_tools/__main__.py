from wpmec_tools.cli import main

main()
