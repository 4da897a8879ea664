#pragma once

#include <boost/asio/ssl/context.hpp>
#include <boost/test/unit_test.hpp>

#include <openssl/ec.h>
#include <openssl/x509.h>

#include <chrono>
#include <memory>
#include <string>

/// Gives `server` a certificate for `name` that is valid for 90 days from now, and makes `client` trust it.
inline void issue_certificate(const std::string& name, boost::asio::ssl::context& server,
                              boost::asio::ssl::context& client)
{
    const std::unique_ptr<EVP_PKEY_CTX, void (*)(EVP_PKEY_CTX*)> maker(EVP_PKEY_CTX_new_id(EVP_PKEY_EC, nullptr),
                                                                       EVP_PKEY_CTX_free);
    EVP_PKEY* made = nullptr;
    EVP_PKEY_keygen_init(maker.get());
    EVP_PKEY_CTX_set_ec_paramgen_curve_nid(maker.get(), NID_X9_62_prime256v1);
    BOOST_REQUIRE(EVP_PKEY_keygen(maker.get(), &made) == 1);
    const std::unique_ptr<EVP_PKEY, void (*)(EVP_PKEY*)> key(made, EVP_PKEY_free);

    const std::unique_ptr<X509, void (*)(X509*)> certificate(X509_new(), X509_free);
    X509_NAME* subject = X509_get_subject_name(certificate.get());
    X509_NAME_add_entry_by_txt(subject, "CN", MBSTRING_ASC, reinterpret_cast<const unsigned char*>(name.c_str()), -1,
                               -1, 0);
    X509_set_issuer_name(certificate.get(), subject);
    X509_gmtime_adj(X509_getm_notBefore(certificate.get()), 0);
    X509_gmtime_adj(X509_getm_notAfter(certificate.get()), std::chrono::days(90) / std::chrono::seconds(1));
    X509_set_pubkey(certificate.get(), key.get());
    BOOST_REQUIRE(X509_sign(certificate.get(), key.get(), EVP_sha256()) != 0);

    BOOST_REQUIRE(SSL_CTX_use_certificate(server.native_handle(), certificate.get()) == 1);
    BOOST_REQUIRE(SSL_CTX_use_PrivateKey(server.native_handle(), key.get()) == 1);
    BOOST_REQUIRE(X509_STORE_add_cert(SSL_CTX_get_cert_store(client.native_handle()), certificate.get()) == 1);
}
