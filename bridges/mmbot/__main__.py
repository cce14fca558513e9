from bridges.mmbot import main

raise SystemExit(main())
