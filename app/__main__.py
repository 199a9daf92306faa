from _bondbridge_command import main

main()
