// What an operator may choose. Every command loads this for its flags, so it imports nothing.

export const COMPRESSIONS = ["none", "gzip", "snappy", "lz4"] as const;
export const MECHANISMS = {
  plain: "PLAIN",
  "scram-sha-256": "SCRAM-SHA-256",
  "scram-sha-512": "SCRAM-SHA-512",
} as const;
export const PASSWORD_VARIABLE = "SPANSIEVE_KAFKA_PASSWORD";

export interface ConnectionSettings {
  brokers: string;
  tls?: boolean | undefined;
  tlsCa?: string | undefined;
  tlsCert?: string | undefined;
  tlsKey?: string | undefined;
  sasl?: keyof typeof MECHANISMS | undefined;
  saslUser?: string | undefined;
  saslPasswordFile?: string | undefined;
}
