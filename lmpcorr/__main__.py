from lmpcorr.cli import main

raise SystemExit(main())
