/** Where sockets and state live. */
export function runtimeDir(): string {
  return Deno.env.get("UDSA_RUNTIME_DIR") || "/run/udsa";
}
