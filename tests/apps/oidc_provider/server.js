// An independent provider with NetSuite's paths, issuer and claim shapes. Usage: node server.js PORT REDIRECT_URI
import { constants, generateKeyPairSync, sign } from "node:crypto";
import Provider from "oidc-provider";

const [port, redirectUri] = process.argv.slice(2);
const oauth = "/services/rest/auth/oauth2/v1";
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const client = {
  redirect_uris: [redirectUri],
  grant_types: ["authorization_code", "refresh_token"],
  id_token_signed_response_alg: "PS256",
};

const provider = new Provider("https://system.netsuite.com", {
  clients: [
    { ...client, client_id: "confidential", client_secret: "s3cret with:odd+characters" },
    { ...client, client_id: "public", token_endpoint_auth_method: "none" },
  ],
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  cookies: { keys: ["for this test only"] },
  routes: {
    authorization: "/app/login/oauth2/authorize.nl",
    token: `${oauth}/token`,
    jwks: `${oauth}/keys`,
    revocation: `${oauth}/revoke`,
  },
  features: { revocation: { enabled: true }, devInteractions: { enabled: false } },
  pkce: { required: () => true },
  claims: { email: ["email", "email_verified"] },
  conformIdTokenClaims: false,
  issueRefreshToken: () => true,
  expiresWithSession: () => false,
  ttl: { AccessToken: 2 },
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, email: "ada@example.com", email_verified: false }) }),
});

for (const event of ["grant.success", "grant.error", "grant.revoked"]) {
  provider.on(event, (context) => console.log(event, context.oidc.params.grant_type ?? ""));
}

// The library cannot be configured to put a second audience in an ID token, so its token is signed again with one.
function withAccount(token) {
  const [header, payload] = token.split(".");
  const claims = JSON.parse(Buffer.from(payload, "base64url"));
  const changed = { ...claims, aud: ["8C2F-GUID;1234567", claims.aud] };
  const signed = `${header}.${Buffer.from(JSON.stringify(changed)).toString("base64url")}`;
  const key = { key: privateKey, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 };
  return `${signed}.${sign("sha256", Buffer.from(signed), key).toString("base64url")}`;
}

provider.use(async (context, next) => {
  if (context.path.startsWith("/interaction/")) {
    const { params } = await provider.interactionDetails(context.req, context.res);
    const grant = new provider.Grant({ accountId: "3;7", clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const result = { login: { accountId: "3;7" }, consent: { grantId: await grant.save() } };
    return context.redirect(await provider.interactionResult(context.req, context.res, result));
  }
  await next();
  if (context.body?.id_token) {
    context.body.id_token = withAccount(context.body.id_token);
    context.body.expires_in = String(context.body.expires_in);
  }
});

provider.listen(Number(port), "127.0.0.1");
