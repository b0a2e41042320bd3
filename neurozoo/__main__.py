from neurozoo.cli import main

main()
