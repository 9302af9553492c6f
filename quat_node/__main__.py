from quat_node.tools._cli import main

raise SystemExit(main())
