from fourstep.cli import main

raise SystemExit(main())
