# An example with every section. As it stands it works with `fixengine sim`, once its variables are set.
# For a file that needs no variables, run `fixengine init`.
# Only data_dir, api, one venue, one instrument and one client are needed.
# A key that is commented out shows its default, or an example where it has none.

data_dir: ../var                    # the SQLite store and the FIX log. Relative paths start at this file's folder
# database: postgresql+psycopg://fixengine@127.0.0.1/fixengine    # in place of SQLite; it allows a standby

api:                                # the HTTP API and the blotter
  listen: 127.0.0.1:8080
  # tls: {certificate: api.pem, key: api.key}

fix:                                # where desks log on, in FIX 4.2 or 4.4
  listen: 127.0.0.1:9880
  comp_id: FIXENGINE
  # tls: {certificate: fix.pem, key: fix.key}

trading:
  max_order_age_seconds: 30         # an order that took longer to reach us is refused
  max_book_age_seconds: 10          # an older book is not routed on
  reconcile_interval_seconds: 60
  day_end: "17:00"                  # when day orders expire
  time_zone: America/New_York
  prevent_self_trade: true

log:
  level: info
  format: text                      # or json
  fix_messages: true                # to fix.log in data_dir, with credentials masked

venues:
  tresso:
    type: tresso
    fix_settings: tresso.cfg        # the QuickFIX file exactly as Tresso prints it
    account_id: ST-00000015
    secret_key_id: STA-00000015
    secret_key: ${TRESSO_SECRET_KEY}
    rest_url: http://127.0.0.1:9879/broker/spot/openApi   # optional: for reconciliation, symbols' rules and halts
    market_data_url: ws://127.0.0.1:9879/v1               # optional: for market orders, stops and best_price
    # transport: fix                # or rest, to trade without FIX
    fee_rate: 0.001                 # for routing, and for fills that come with no fee; those are marked estimated
  moonbase:
    type: moonbase
    url: ws://127.0.0.1:4000/socket/api/websocket
    key: ${MOONBASE_KEY}
    secret: ${MOONBASE_SECRET}
    fee_rate: 0.001
    # joins_per_hour: 20            # Moonbase's limits for your key
    # requests_per_minute: 300

instruments:
  BTC/USD:                          # BTCUSD and btcusd name it too
    tick: 0.01
    step: 0.00000001
    venues: {tresso: BTCUSD, moonbase: "BTC:USD"}         # in order of preference
    routing: best_price             # split across the sound books, net of fees
    slippage: 0.005                 # how far past the touch a market order may trade
    max_spread: 0.1                 # a book with a wider spread, over its mid, fires no stop and prices nothing
  ETH/USD:
    tick: 0.01
    step: 0.0001
    venues:
      tresso: ETHUSD
      moonbase: {symbol: "ETH:USD", step: 0.001, min_quantity: 0.01}   # where a venue's rules are stricter
    routing: priority               # the default: the first venue that is up and can take the order

clients:
  desk1:
    secret: ${DESK1_SECRET}         # 32 characters or more
    role: trader                    # the default: it sees and touches only its own orders
    fix:
      comp_id: DESK1
      version: FIX.4.2              # or FIX.4.4
      cancel_on_disconnect: false
      default_time_in_force: gtc    # or day, or ioc
    balances: {BTC: 10, ETH: 100, USD: 500000}            # its allotment. With none, there is no balance check
    limits:                         # each is optional; absent means no limit
      instruments: [BTC/USD, ETH/USD]
      max_order_quantity: {BTC/USD: 5, ETH/USD: 100}      # or one number for all
      max_order_notional: 250000
      max_open_orders: 100
      max_open_notional: 1000000
      max_orders_per_second: 50
      max_position: {BTC/USD: 20}
      price_collar: 0.05            # how far from the book a price may be
  risk:
    secret: ${RISK_SECRET}
    role: viewer                    # reads everything. Over FIX it gets a copy of every execution report
    fix: {comp_id: RISK, version: FIX.4.4}
  ops:
    secret: ${OPS_SECRET}
    role: operator                  # also acts on everything. Commands act as the first operator
    limits: {max_order_notional: 250000, price_collar: 0.05}   # for its own orders: `send` with no --client
