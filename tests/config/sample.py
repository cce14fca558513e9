"""A small configuration, for tests to edit."""

SECRET = "a-secret-of-at-least-32-characters"
YAML = """data_dir: var  # café
api: {listen: "127.0.0.1:8080"}
trading: {day_end: 17:00, time_zone: America/New_York}
venues:
  tresso:
    type: tresso
    fix_settings: tresso.cfg
    account_id: ST-00000015
    secret_key_id: 00000015
    secret_key: ${SECRET}
instruments:
  BTC/USD:
    tick: 0.01
    step: 0.00000001
    venues: {tresso: BTCUSD}
clients:
  desk1:
    secret: ${SECRET}
    fix: {comp_id: NO, cancel_on_disconnect: true}
    balances: {BTC: 123456789.123456789}
    limits:
      max_order_quantity: 5
      max_open_orders: 100
"""
