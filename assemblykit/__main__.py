from assemblykit.cli import main

main()
